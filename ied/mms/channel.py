"""The messages between the protection process and the MMS server, and the socket that carries them."""

import pickle
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ied.config import RelayConfig
from ied.mms.options import MmsOptions

CHANNEL_FD = 0  # where the server process finds its end of the socket
STATION_FD = 3  # and the station file, as it was when the relay started
HEARTBEAT_S = 0.25


@dataclass(frozen=True)
class Start:
    """To the server, first of all."""

    station_name: str
    ied_name: str
    options: MmsOptions
    state_dir: Path


@dataclass(frozen=True)
class Update:
    """To the server: the attributes of the relay's snapshot that have changed; at first, all of them."""

    values: dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    """To the server: the answer to a request."""

    number: int
    refusal: str  # empty when done


@dataclass(frozen=True)
class Ready:
    """From the server: it listens, and these are the saved settings that it shows."""

    overrides: dict[str, str]
    config: RelayConfig


@dataclass(frozen=True)
class Heartbeat:
    """From the server: its loop still turns."""


@dataclass(frozen=True)
class Failure:
    """From the server: why it is about to end."""

    reason: str


@dataclass(frozen=True)
class Note:
    """From the server: something for the event log."""

    signal: str
    value: Any
    text: str


@dataclass(frozen=True)
class Operate:
    reference: str
    value: bool | int


@dataclass(frozen=True)
class Apply:
    overrides: dict[str, str]
    config: RelayConfig


@dataclass(frozen=True)
class Request:
    """From the server. Past its deadline the client has been refused, so it must not be carried out."""

    number: int
    deadline: float  # time.monotonic(), which both processes share
    action: Operate | Apply
    note: Note  # logged if it is done


class Channel:
    """Messages over one end of a socket pair. No call blocks."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self.closed = False  # by the other end
        self._socket = end
        self._outgoing = bytearray()
        self._incoming = bytearray()

    @property
    def backlog(self) -> int:
        """Bytes that the socket has not taken yet."""
        return len(self._outgoing)

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._outgoing += len(data).to_bytes(4) + data
        self.flush()

    def flush(self) -> None:
        if not self._outgoing:
            return
        try:
            del self._outgoing[: self._socket.send(self._outgoing, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            pass
        except OSError:
            self._outgoing.clear()  # `receive` reports the end, after the other side's last words

    def receive(self) -> list[object]:
        """The messages completed by one read of at most 64 KiB."""
        try:
            data = self._socket.recv(65536)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.closed = not data
        self._incoming += data
        messages = []
        while len(self._incoming) >= (end := 4 + int.from_bytes(self._incoming[:4])):
            messages.append(pickle.loads(self._incoming[4:end]))
            del self._incoming[:end]
        return messages

    def close(self) -> None:
        self._socket.close()
