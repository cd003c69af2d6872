"""Sends blocks of frames with one system call, sendmmsg(2), which Python's sockets lack."""

import ctypes
from collections.abc import Sequence

import numpy as np

from wire.link import Block, Link
from wire.raw import RawLink


class _Message(ctypes.Structure):
    """struct mmsghdr"""

    class _Header(ctypes.Structure):
        _fields_ = (
            ("name", ctypes.c_void_p),
            ("name_length", ctypes.c_uint32),
            ("vectors", ctypes.c_void_p),
            ("vector_count", ctypes.c_size_t),
            ("control", ctypes.c_void_p),
            ("control_length", ctypes.c_size_t),
            ("flags", ctypes.c_int),
        )

    _fields_ = (("header", _Header), ("sent", ctypes.c_uint))


_WORD = ctypes.sizeof(ctypes.c_void_p)
_MESSAGE = ctypes.sizeof(_Message)
_VECTORS, _VECTOR_COUNT = (
    _Message._Header.vectors.offset // _WORD,
    _Message._Header.vector_count.offset // _WORD,
)


class Burst:
    """On a link that is not a socket, the frames go one by one."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sendmmsg = ctypes.CDLL(None).sendmmsg if isinstance(link, RawLink) else None
        if self._sendmmsg:
            self._sendmmsg.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int)
        self._lengths: list[int] = []
        self._data = bytearray()
        self._reserve(0, 1)

    def send(self, blocks: Sequence[Block]) -> int:
        """Every row of each block, in order. Returns how many could not leave."""
        return self.send_part(0, self.load(blocks))

    def load(self, blocks: Sequence[Block]) -> int:
        """Copy frames in, for `send_part`. Returns their number."""
        data, lengths = b"".join([block.tobytes() for block in blocks]), list[int]()
        for block in blocks:
            lengths += [block.shape[1]] * len(block)
        if len(lengths) > len(self._vectors) or len(data) > len(self._data):
            self._reserve(2 * len(lengths), 2 * len(data))
        self._data[: len(data)] = data
        if lengths != self._lengths:
            self._lengths, vectors = lengths, self._vectors[: len(lengths)]
            vectors[:, 1] = lengths
            vectors[:, 0] = vectors[:, 1].cumsum() - vectors[:, 1] + self._data_at
        return len(lengths)

    def send_part(self, first: int, end: int) -> int:
        """The loaded frames from `first` up to `end`. Returns how many could not leave."""
        if not 0 <= first <= end <= len(self._lengths):
            raise ValueError(f"frames {first} to {end} are not among the {len(self._lengths)} loaded")
        if self._sendmmsg is None:
            places = [(at - self._data_at, size) for at, size in self._vectors[first:end].tolist()]
            return sum(not self._link.send(bytes(self._data[at : at + size])) for at, size in places)
        unsent = 0
        while first < end:
            sent = self._sendmmsg(self._link.fileno(), self._messages_at + first * _MESSAGE, end - first, 0)
            unsent += sent <= 0  # the call stops at a frame that fails, and the next call skips it
            first += max(sent, 1)
        return unsent

    def _reserve(self, frames: int, size: int) -> None:
        self._data = bytearray(max(size, len(self._data)))
        self._data_at = np.frombuffer(self._data, np.uint8).ctypes.data
        self._lengths = []
        self._vectors = np.zeros((frames, 2), np.uintp)  # struct iovec: address and length
        self._messages = np.zeros((frames, _MESSAGE // _WORD), np.uintp)
        self._messages[:, _VECTORS] = self._vectors.ctypes.data + 2 * _WORD * np.arange(
            frames, dtype=np.uintp
        )
        self._messages[:, _VECTOR_COUNT] = 1
        self._messages_at = self._messages.ctypes.data
