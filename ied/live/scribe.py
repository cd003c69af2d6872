"""The side process that writes a relay's standard output, log file and records.

Each has a thread and a bounded queue, so that a blocked terminal or a slow disk holds up nothing else.
The process ends when the relay says so or is gone, after finishing what it can.
"""

import contextlib
import os
import queue
import select
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ied.channel import Channel
from ied.live.entries import Entry
from ied.live.journal import CLOSE_S, MAX_ENTRIES, MAX_RECORDINGS, JournalOptions, Progress, Report, Status

HEARTBEAT_S = 0.25
BLOCKED_S = 1.0  # how long a stopping scribe waits for an output that takes no line

Reporter = Callable[[Report], None]


class LogFile:
    """FILE, which becomes FILE.1 when it is full. Opened for each line, so it can be moved or deleted."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._path, self._max_bytes = path, max_bytes

    def write(self, line: bytes) -> None:
        if self._path.is_file() and self._path.stat().st_size + len(line) > self._max_bytes:
            self._path.replace(f"{self._path}.1")
        with self._path.open("ab", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            try:
                _write_all(file.fileno(), line)
            except OSError:
                with contextlib.suppress(OSError):
                    file.truncate(size)  # a full disk leaves no half line
                raise


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:
            select.select([], [descriptor], [])


class Lines:
    """One destination of entries. Those it cannot take are counted, and the count is written there later."""

    def __init__(
        self, name: str, alarm: str, write: Callable[[bytes], None], as_json: bool, report: Reporter
    ) -> None:
        self._name, self._alarm, self._write, self._report = name, alarm, write, report
        self._format = Entry.as_json if as_json else Entry.as_text
        self._queue: queue.Queue[Entry | None] = queue.Queue()
        self._overflowed = 0  # counted by the main thread
        self._failed = self._told = 0  # and these by the writing thread
        self._failing = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, entry: Entry) -> None:
        if self._queue.qsize() < MAX_ENTRIES * (2 if entry.signal == "trip" else 1):
            self._queue.put(entry)
        else:
            self._overflowed += 1

    def finish(self) -> None:
        self._queue.put(None)
        waiting = -1
        while self._thread.is_alive() and waiting != (waiting := self._queue.qsize()):
            self._thread.join(BLOCKED_S)

    def _work(self) -> None:
        while entry := self._queue.get():
            if not self._try(entry):
                self._failed += 1
            elif self._queue.qsize() <= 1 and (lost := self._overflowed + self._failed - self._told):
                text = f"{lost} lines are missing above: {self._name} did not take them"
                if self._try(replace(entry, signal="log.lost", value=lost, text=text)):
                    self._told += lost

    def _try(self, entry: Entry) -> bool:
        try:
            self._write(self._format(entry).encode() + b"\n")
        except OSError as error:
            if not self._failing:
                text = f"{self._name} cannot be written: {error.strerror}; protection goes on"
                self._report(Report(self._alarm, True, text))
            self._failing = True
            return False
        if self._failing:
            self._report(Report(self._alarm, False, f"{self._name} is written again"))
        self._failing = False
        return True


class Records:
    def __init__(self, directory: Path, report: Reporter) -> None:
        self._directory, self._report = directory, report
        self._queue: queue.Queue[Any] = queue.Queue()
        self._failing = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, recording: object) -> None:
        if self._queue.qsize() < MAX_RECORDINGS:
            self._queue.put(recording)
        else:
            self._fail("the disk has not taken the earlier ones yet")

    def finish(self) -> None:
        self._queue.put(None)
        self._thread.join(CLOSE_S / 2)

    def _work(self) -> None:
        while (recording := self._queue.get()) is not None:
            from ied.recorder import write_recording

            try:
                path = write_recording(recording, self._directory)
            except Exception as error:  # whatever it was, the next record must still be tried
                self._fail(getattr(error, "strerror", None) or repr(error))
                continue
            if self._failing:
                self._failing = False
                self._report(Report("alarm.records", False, "records are written again"))
            self._report(Report("record", str(path), f"record written to {path}"))

    def _fail(self, why: str) -> None:
        self._failing = True
        text = f"a record could not be written to {self._directory}: {why}; protection goes on"
        self._report(Report("alarm.records", True, text))


class Scribe:
    def __init__(self, options: JournalOptions) -> None:
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self.status: dict[str, Any] = {}
        self._last = Entry(time.time(), 0.0, options.ied, "", None, "")
        report = self.reports.put
        self._records = Records(options.records, report)
        self._lines = [
            Lines("standard output", "alarm.output", lambda line: _write_all(1, line), options.json, report)
        ]
        if options.log:
            file = LogFile(options.log, options.log_bytes)
            self._lines.append(Lines(f"the log {options.log}", "alarm.log", file.write, options.json, report))

    def take(self, message: object) -> None:
        if isinstance(message, Entry):
            self._last = message
            for lines in self._lines:
                lines.put(message)
        else:
            self._records.put(message)

    def finish(self) -> None:
        self._records.finish()
        while not self.reports.empty():  # the relay no longer listens
            report = self.reports.get()
            self.take(replace(self._last, signal=report.signal, value=report.value, text=report.text))
        for lines in self._lines:
            lines.finish()


def serve(channel: Channel) -> None:
    scribe = None
    stopping = False
    while not (stopping or channel.closed):
        select.select([channel], [], [], HEARTBEAT_S)
        taken = 0
        for message in channel.receive():
            if isinstance(message, JournalOptions):
                scribe = Scribe(message)
            elif message is None:
                stopping = True
            elif isinstance(message, Status):
                if scribe:
                    scribe.status = message.status
            elif scribe:
                scribe.take(message)
                taken += 1
        channel.flush()
        if not (stopping or channel.closed):
            while scribe and not scribe.reports.empty():
                channel.send(scribe.reports.get())
            if taken or not channel.backlog:
                channel.send(Progress(taken))
    if scribe:
        scribe.finish()


if __name__ == "__main__":
    os.nice(5)
    _channel = Channel(socket.socket(fileno=0))
    serve(_channel)
    os._exit(0)  # a thread may still be blocked in a write
