"""Files and folders that appear whole or not at all, and the cache of builds made of them."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from filelock import FileLock


def cache_root() -> Path:
    return Path(os.environ.get("POLARSOLVE_CACHE") or platformdirs.user_cache_dir("polarsolve"))


def digest(*parts: str) -> str:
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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write, which takes the place of `path` if the block ends without an error."""
    if path.is_dir():
        raise IsADirectoryError(21, "Is a directory", str(path))
    if path.exists() and not path.is_file():
        yield path  # a device or a pipe cannot be replaced
        return
    if not path.parent.is_dir():
        raise FileNotFoundError(2, "No such folder", str(path.parent))
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
