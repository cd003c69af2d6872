"""Runs records and captures through a station's relays, in virtual time."""

from lab.replay.outcome import Replay
from lab.replay.replaying import replay

__all__ = ["Replay", "replay"]
