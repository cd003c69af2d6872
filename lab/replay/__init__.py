"""Runs records and captures through a station's relays, in virtual time."""

from lab.replay.outcome import Replay
from lab.replay.replaying import replay
from lab.replay.setups import Basis

__all__ = ["Basis", "Replay", "replay"]
