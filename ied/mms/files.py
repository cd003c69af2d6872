"""What the file services may see: the records under COMTRADE, and nothing else of the state directory."""

from pathlib import Path, PurePosixPath

from ied.mms.library import FileAnswer, FileService

RECORDS = "COMTRADE"


def make_root(state_dir: Path) -> Path:
    """The directory that clients see as the root. It holds only a link to the records.

    libiec61850 lists a directory with all that lies below it, so the state directory itself will not do.
    """
    root = state_dir / "mms-files"
    (state_dir / RECORDS).mkdir(parents=True, exist_ok=True)
    root.mkdir(exist_ok=True)
    if not (root / RECORDS).is_symlink():
        (root / RECORDS).symlink_to(Path("..", RECORDS))
    return root


def answer(state_dir: Path, service: int, name: str) -> FileAnswer:
    """Listing and reading are open to all. Nobody may delete, rename or upload."""
    parts = PurePosixPath(name.lstrip("/")).parts
    if service not in (FileService.DIRECTORY, FileService.OPEN) or ".." in parts:
        return FileAnswer.DENIED
    if service == FileService.DIRECTORY and parts in ((), ("*",)):
        return FileAnswer.ALLOWED
    if parts[:1] != (RECORDS,) or parts[-1].startswith("."):  # hidden: a record that is being written
        return FileAnswer.NON_EXISTENT
    try:
        path = state_dir.joinpath(*parts).resolve(strict=True)
        if not path.is_relative_to((state_dir / RECORDS).resolve()):  # a link that leads out
            return FileAnswer.DENIED
    except (OSError, RuntimeError):
        return FileAnswer.NON_EXISTENT
    return FileAnswer.ALLOWED if service == FileService.DIRECTORY or path.is_file() else FileAnswer.DENIED
