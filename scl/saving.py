"""Writes a file so that a full disk or a kill leaves the old one whole."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path


def save(path: Path, data: bytes) -> None:
    """Replace the file in one step. A link is followed, and the file keeps its permissions."""
    if path.exists() and not path.is_file():
        path.write_bytes(data)  # a pipe or a terminal cannot be replaced
        return
    real = Path(os.path.realpath(path))
    draft = real.with_name(f".{real.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        if real.exists() and not os.access(real, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        write_through(draft, data)
        if real.exists():
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
    sync_directory(real.parent)


def write_through(path: Path, data: bytes) -> None:
    """Return only when the disk has the data."""
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def sync_directory(directory: Path) -> None:
    """Make a new name survive a loss of power, on the file systems that can."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
