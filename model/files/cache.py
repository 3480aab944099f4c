"""The cache of builds, in which a folder appears whole or not at all."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs
from filelock import FileLock


def cache_root() -> Path:
    """The folder of the cache: `POLARSOLVE_CACHE`, or else one in the user's cache folder."""
    return Path(os.environ.get("POLARSOLVE_CACHE") or platformdirs.user_cache_dir("polarsolve"))


def digest(*parts: str) -> str:
    """A key for `cached` that changes whenever one of `parts` does."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


def cached(kind: str, key: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills, made once for each `key` however many processes ask."""
    folder = cache_root().absolute() / kind / key
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                for abandoned in folder.parent.glob(f"{key}.part*"):
                    shutil.rmtree(abandoned, ignore_errors=True)
                # The tools of a killed build may still be writing, so each try has a new folder.
                partial = Path(tempfile.mkdtemp(prefix=f"{key}.part", dir=folder.parent))
                build(partial)
                partial.rename(folder)
    return folder
