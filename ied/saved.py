"""Settings changed over MMS, kept in the relay's state directory so that they survive a restart."""

import dataclasses
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ied.errors import InputError

VERSION = 1
MAX_BYTES = 1 << 20


@dataclass(frozen=True)
class Saved:
    value: str  # the text that a Val would hold
    scl_value: str  # what the station file said when this was saved
    client: str
    time: str  # ISO 8601
    superseded: bool = False  # the station file has changed this setting since: kept, but not in force


def saved_path(state_dir: Path, ied_name: str) -> Path:
    return Path(state_dir) / f"{ied_name}.settings.json"


def load_saved(state_dir: Path, ied_name: str) -> dict[str, str]:
    """The overrides for `load_relay`, keyed "LD/LN.DO"."""
    return overrides_of(read_saved(state_dir, ied_name))


def overrides_of(entries: Mapping[str, Saved]) -> dict[str, str]:
    return {key: entry.value for key, entry in entries.items() if not entry.superseded}


def read_saved(state_dir: Path, ied_name: str) -> dict[str, Saved]:
    path = saved_path(state_dir, ied_name)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: the saved settings cannot be read: {error.strerror}") from None
    try:
        return _parse(data, ied_name)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: the saved settings are damaged: {error}. The file was left as it is; "
            "mend it, or move it away to go back to the station file's settings"
        ) from None


def write_saved(state_dir: Path, ied_name: str, entries: Mapping[str, Saved]) -> None:
    """Replace the file in one step, and return only when the disk has it."""
    read_saved(state_dir, ied_name)  # raises if the file is damaged, which is then not overwritten
    path = saved_path(state_dir, ied_name)
    settings = {key: dataclasses.asdict(entry) for key, entry in sorted(entries.items())}
    text = json.dumps({"version": VERSION, "ied": ied_name, "settings": settings}, indent=2)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".tmp")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    directory = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def _parse(data: bytes, ied_name: str) -> dict[str, Saved]:
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than {MAX_BYTES} bytes")
    document = json.loads(data)
    if not isinstance(document, dict) or not isinstance(document.get("settings"), dict):
        raise ValueError('there is no "settings" object')
    if document.get("version") != VERSION:
        raise ValueError(f"the version is {document.get('version')!r}, and this program reads {VERSION}")
    if document.get("ied") != ied_name:
        raise ValueError(f"they belong to the relay {document.get('ied')!r}, not {ied_name!r}")
    return {key: _entry(key, fields) for key, fields in document["settings"].items()}


def _entry(key: str, fields: object) -> Saved:
    if not isinstance(fields, dict):
        raise ValueError(f"{key} is not an object")
    kinds = {field.name: field.type for field in dataclasses.fields(Saved)}
    if unknown := sorted(fields.keys() - kinds):
        raise ValueError(f"{key} has the unknown key {unknown[0]!r}")
    fields = {"superseded": False, **fields}
    for name, kind in kinds.items():
        if type(fields.get(name)) is not kind:
            raise ValueError(
                f"{key} needs {name!r}, as {'true or false' if kind is bool else 'text in quotes'}"
            )
    return Saved(**fields)
