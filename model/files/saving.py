"""Output files, which appear whole or not at all, and streams, which are written in place."""

import errno
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_STANDARD_OUTPUT = 1
_MOST_LINKS = 40


def _descriptor(path: Path) -> int | None:
    """The open file that `path` stands for, as `-`, /dev/stdout and /dev/fd/3 do."""
    if str(path) == "-":
        return _STANDARD_OUTPUT
    # Links are followed one at a time, since the last would lead on to the file behind it.
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if match := re.fullmatch(rf"(?:/dev|/proc/{os.getpid()})/fd/(\d+)", str(path)):
            return int(match[1])
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(path))


def is_standard_output(path: Path) -> bool:
    """Whether `path` is `-`, or another name of standard output, such as /dev/stdout."""
    return _descriptor(path) == _STANDARD_OUTPUT


def is_stream(path: Path) -> bool:
    """Whether `path` is `-`, an open descriptor, a device or a pipe: written once, never read."""
    if _descriptor(path) is not None:
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def check_writable(path: Path) -> None:
    """Raise `OSError` for a path that cannot be written, before the work that would go there."""
    if is_stream(path):
        return
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Is a folder", str(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(path.parent))
    for needed in path, path.resolve().parent:
        if needed.exists() and not os.access(needed, os.W_OK):
            raise PermissionError(errno.EACCES, "Is read-only", str(needed))


@contextmanager
def open_output(path: Path) -> Iterator[BinaryIO]:
    """A binary file for `path`. A stream gets bytes as they come; for a file, see `replacing`."""
    descriptor = _descriptor(path)
    if descriptor == _STANDARD_OUTPUT:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif descriptor is not None:
        # Opening it again by name would empty a file that the shell has opened to append to.
        with open(descriptor, "wb", closefd=False) as file:
            yield file
    elif is_stream(path):
        with path.open("wb") as file:
            yield file
    else:
        with replacing(path) as partial, partial.open("wb") as file:
            yield file


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write, whose content goes to `path` if the block ends without an error.

    A file that is replaced keeps its mode, and its owner where the system allows.

    Raises:
        OSError: if `path` cannot be written.
    """
    check_writable(path)
    if is_stream(path):
        with tempfile.TemporaryDirectory() as folder:
            partial = Path(folder, "output")
            partial.touch()
            yield partial
            with partial.open("rb") as content, open_output(path) as stream:
                shutil.copyfileobj(content, stream)
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name[:50]}.{os.getpid()}.{os.urandom(4).hex()}.part")
    try:
        # The new content of a private file is private while it is written, too.
        partial.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield partial
        if path.exists():
            _copy_permissions(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    if sys.platform != "win32":
        before = old.stat()
        for owner, group in (-1, before.st_gid), (before.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):  # some file systems have no modes
        shutil.copystat(old, new)
    os.utime(new)


def write_whole(path: Path, content: str | bytes) -> None:
    """Write `content`, text as UTF-8, to a file or stream. See `open_output`."""
    with open_output(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
