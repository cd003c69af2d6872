"""A line of the event log, its two forms, and the limit on chatter."""

import json
import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

BURST = 20  # changes of one signal that are logged as fast as they come
REFILL_S = 5.0  # after which it gets one line in this time
NEVER_HELD = ("trip", "mms.setting", "mms.control")


@dataclass(frozen=True)
class Entry:
    utc: float
    time_s: float  # since the relay started, on a clock that never steps
    ied: str
    signal: str
    value: object
    text: str

    def as_json(self) -> str:
        fields = {**vars(self), "utc": round(self.utc, 6), "time_s": round(self.time_s, 6)}
        return json.dumps(_finite(fields), allow_nan=False)

    def as_text(self) -> str:
        stamp = datetime.fromtimestamp(self.utc, UTC).isoformat(" ", "milliseconds").replace("+00:00", "Z")
        state = {True: " on", False: " off"}[self.value] if isinstance(self.value, bool) else ""
        line = f"{stamp}  {self.ied}  {self.signal}{state}: {self.text or self.value}"
        # Names from the wire or from a file must not start a line of their own, or drive the terminal.
        return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class ChatterLimit:
    """Thins out a signal that changes without end. Its latest state is always logged in the end."""

    def __init__(self) -> None:
        self._paid_until: dict[str, float] = {}  # a leaky bucket for each signal
        self._held: dict[str, tuple[Entry, int]] = {}  # its latest entry, and how many that replaced

    def admit(self, entry: Entry) -> list[Entry]:
        if entry.signal in NEVER_HELD:
            return [*self.release(math.inf), entry]  # so that the log shows the state that led to it
        if entry.signal in self._held:
            self._held[entry.signal] = (entry, self._held[entry.signal][1] + 1)
        elif self._take(entry.signal, entry.time_s):
            return [entry]
        else:
            self._held[entry.signal] = (entry, 0)
        return []

    def release(self, now: float) -> list[Entry]:
        """The held entries whose turn has come; all of them when `now` is infinite."""
        due = [signal for signal in self._held if now == math.inf or self._take(signal, now)]
        return [
            replace(entry, text=f"{entry.text} (chattering: {skipped} earlier changes not logged)")
            if skipped
            else entry
            for entry, skipped in map(self._held.pop, due)
        ]

    def _take(self, signal: str, now: float) -> bool:
        paid_until = max(self._paid_until.get(signal, now), now) + REFILL_S
        if paid_until > now + BURST * REFILL_S:
            return False
        self._paid_until[signal] = paid_until
        return True
