"""The disturbance recorder (RDRE): keeps the last samples and events, and cuts recordings out of them.

A pickup, a trip or RcdTrg opens a recording, which reaches PreTmms back. It stays open until PstTmms after
the last trigger, and for as long as an element is picked up and the trip still to come, but no longer than
`LONGEST_S`. Nothing here touches the disk: `write_recording` does, in another process.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from elements.network import BusSettings
from elements.settings import declared
from ied import model
from ied.comtrade import Digital, Recording, write_recording
from ied.events import Event

if TYPE_CHECKING:
    import sv
    from ied.relay import Relay

__all__ = ["Recorder", "Recording", "write_recording"]

LONGEST_S = 30.0  # after the first trigger
# So that a chattering element cannot push the record of a trip out of the directory: this many records in a
# row for pickups alone, then one in each period. A trip or RcdTrg is always recorded.
PICKUP_RECORDS = 10
PICKUP_RECORD_PERIOD_S = 600.0
MAX_EVENTS = 5000
_SILENCE_S = 0.25  # without samples for this long, time goes on without them


@dataclass
class _Open:
    """Positions count the samples since the recorder was made."""

    cause: str
    first: int
    trigger: int
    trigger_utc: float
    until: int
    tripped: bool = False


class Recorder:
    def __init__(self, relay: "Relay") -> None:
        self._relay = relay
        self._rate = next((control.rate for control in relay.config.streams.values()), 0)
        self._names = tuple(self._channel(name) for name in relay.channel_names)
        self._ring: NDArray[np.float32] = np.empty((0, len(self._names)), np.float32)
        self._count = 0
        self._next_index = 0  # the SV index that belongs at position `_count`
        self._count_now: float | None = None  # and its time
        self._arrived: list[tuple[int, NDArray[np.float32]]] = []
        self._events: deque[tuple[int, Event]] = deque()
        self._old_states: dict[str, bool] = {}  # before the first of `_events`
        self._picked_up: set[str] = set()
        self._open: _Open | None = None
        self._number = 0
        self._allowance, self._allowance_at = float(PICKUP_RECORDS), 0
        node = relay.config.find(model.RECORDER)
        if node and self._rate:
            longest = next(s.high or 0.0 for s in declared(model.RecorderSettings) if s.field == "before_s")
            self._ring = np.empty(
                (round((longest + LONGEST_S + 1) * self._rate), len(self._names)), np.float32
            )
            relay.on_samples = self

    def add(self, block: "sv.Block") -> None:
        values = block.values.astype(np.float32)
        if block.bad is not None:
            values[block.bad] = np.nan
        self._arrived.append((block.start, values))

    def poll(self, events: Sequence[Event], now: float, utc: float) -> list[Recording]:
        """Call after each step of the relay, with its events. Returns the recordings that have ended."""
        if not len(self._ring):
            return []
        done: list[Recording] = []
        self._store_arrivals(now, done)
        for event in events:
            self._note(event, now, utc)
        if self._open and self._count >= self._open.until and (self._open.tripped or not self._picked_up):
            done += self.flush()
        return done

    def flush(self) -> list[Recording]:
        """End the open recording now, if there is one."""
        taking, self._open = self._open, None
        if not taking or self._count <= taking.first:
            return []
        self._number += 1
        self._relay.record_made(self._number)
        low, count = taking.first % len(self._ring), self._count - taking.first
        samples = np.concatenate(
            [self._ring[low : low + count], self._ring[: max(low + count - len(self._ring), 0)]]
        )
        recording = Recording(
            ied=self._relay.config.name,
            number=self._number,
            cause=taking.cause,
            frequency_hz=self._relay.config.settings(model.BUS, BusSettings).frequency_hz,
            rate=self._rate,
            start_utc=taking.trigger_utc - (taking.trigger - taking.first) / self._rate,
            trigger=taking.trigger - taking.first,
            names=self._names,
            samples=samples,
            digitals=self._digitals(taking.first),
            events=tuple(
                replace(event, time_s=(position - taking.first) / self._rate)
                for position, event in self._events
                if position >= taking.first
            ),
            keep=self._settings.records,
        )
        return [recording]

    @property
    def _settings(self) -> model.RecorderSettings:
        return self._relay.config.settings(model.RECORDER, model.RecorderSettings)

    def _channel(self, name: str) -> str:
        return name if "." in name else f"{self._relay.config.name}.{name}"

    def _store_arrivals(self, now: float, done: list[Recording]) -> None:
        elapsed = 0.0 if self._count_now is None else now - self._count_now
        if not self._arrived:
            if self._count_now is None:
                self._count_now = now
            elif elapsed > 2 * _SILENCE_S:
                self._skip(round((elapsed - _SILENCE_S) * self._rate), done)
                self._count_now = now - _SILENCE_S
            return
        absent = max(round(elapsed * self._rate) - sum(len(values) for _, values in self._arrived), 0)
        for start, values in self._arrived:
            if start != self._next_index:
                # smpCnt tells exactly how many samples were lost, unless the merging unit has restarted.
                gap = start - self._next_index
                if not 0 < gap <= absent + _SILENCE_S * self._rate:
                    gap = absent
                self._skip(gap, done)
                absent = max(absent - gap, 0)
            self._store(values, done)
            self._next_index = start + len(values)
        self._arrived.clear()
        self._count_now = now

    def _skip(self, count: int, done: list[Recording]) -> None:
        missing = np.broadcast_to(np.float32("nan"), (min(count, len(self._ring)), len(self._names)))
        self._store(missing, done)
        self._count += count - len(missing)
        self._next_index += count

    def _store(self, values: NDArray[np.float32], done: list[Recording]) -> None:
        while len(values):
            low = self._count % len(self._ring)
            room = len(self._ring) - low
            left = (
                self._open.trigger + round(LONGEST_S * self._rate) - self._count if self._open else math.inf
            )
            part = values[: int(min(room, max(left, 0)))]
            self._ring[low : low + len(part)] = part
            self._count += len(part)
            values = values[len(part) :]
            if len(part) >= left:
                done += self.flush()

    def _note(self, event: Event, now: float, utc: float) -> None:
        position = max(self._count - 1 + round((event.time_s - (self._count_now or now)) * self._rate), 0)
        position = max(min(position, self._count - 1), self._events[-1][0] if self._events else 0)
        self._events.append((position, event))
        while len(self._events) > MAX_EVENTS or self._events[0][0] < self._count - len(self._ring):
            _, old = self._events.popleft()
            if _is_state(old):
                self._old_states[old.signal] = _state(old)
        pickup = event.signal.endswith(".pickup")
        if pickup:
            (self._picked_up.add if event.value else self._picked_up.discard)(event.signal)
        if not event.value or not (pickup or event.signal in ("trip", "recorder.trigger")):
            return
        if not self._open and (not pickup or self._may_record_pickup()):
            first = max(position - round(self._settings.before_s * self._rate), 0)
            cause = event.text.partition("\n")[0]
            self._open = _Open(cause, first, position, self._utc_of(position, now, utc), position)
        if self._open:
            self._open.until = position + round(self._settings.after_s * self._rate)
            self._open.tripped |= event.signal == "trip"

    def _may_record_pickup(self) -> bool:
        earned = (self._count - self._allowance_at) / self._rate / PICKUP_RECORD_PERIOD_S
        self._allowance, self._allowance_at = min(self._allowance + earned, PICKUP_RECORDS), self._count
        allowed = self._allowance >= 1
        self._allowance -= allowed
        return allowed

    def _utc_of(self, position: int, now: float, utc: float) -> float:
        """The fraction of the second comes from smpCnt, so that all relays' records line up to the sample."""
        back = self._count - position
        fraction = (self._next_index - back) % self._rate / self._rate
        by_clock = utc - (now - (self._count_now or now)) - back / self._rate
        return round(by_clock - fraction) + fraction

    def _digitals(self, first: int) -> tuple[Digital, ...]:
        changes = {signal: [(0, state)] for signal, state in self._old_states.items()}
        for position, event in self._events:
            if _is_state(event):
                changes.setdefault(event.signal, []).append((max(position - first, 0), _state(event)))
        return tuple(
            Digital(self._digital_name(signal), tuple(changes[signal])) for signal in sorted(changes)
        )

    def _digital_name(self, signal: str) -> str:
        return signal if signal.endswith(".52A") else f"{self._relay.config.name}.{signal}"


def _is_state(event: Event) -> bool:
    return event.signal.endswith("52A") or (
        isinstance(event.value, bool) and event.signal != "recorder.trigger"
    )


def _state(event: Event) -> bool:
    """A breaker whose position is unknown counts as closed, as it does in the relay."""
    return event.value is not False
