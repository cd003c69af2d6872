"""Tells captures from records."""

from collections.abc import Sequence
from pathlib import Path

from ied.config import RelayConfig
from ied.errors import InputError
from lab.network import Observer
from lab.records import read_record
from lab.replay.captures import replay_capture
from lab.replay.outcome import Replay
from lab.replay.records import replay_records
from wire.capture import is_capture


def replay(
    configs: Sequence[RelayConfig],
    paths: Sequence[Path],
    maps: Sequence[str] = (),
    observer: Observer | None = None,
) -> Replay:
    """Replay one capture, or one or more records of the same event. `maps` holds "G1.VA=NAME"."""
    captures = [path for path in paths if path.is_file() and is_capture(path)]
    if not captures:
        return replay_records(configs, [read_record(path) for path in paths], maps, observer)
    if len(paths) > 1:
        raise InputError(f"{captures[0]}: a capture is replayed alone; mergecap joins several into one")
    if maps:
        raise InputError(
            f"{captures[0]}: --map is for records. A capture's streams reach the relays as the station file "
            "binds them; `statorguard bind` changes that"
        )
    return replay_capture(configs, captures[0], observer)
