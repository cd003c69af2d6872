"""What the relay and the bench need from a network interface."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.uint8]  # frames of one length, one to a row


@dataclass(frozen=True)
class Batch:
    """Frames received together.

    Sampled Values frames of one stream and length come as the rows of a block, in order of arrival. GOOSE frames
    are always in `frames`, in order of arrival, beside any SV frames that were not worth a block.
    """

    frames: list[bytes]
    blocks: list[Block]
    more: bool = False  # the link stopped short, so others may have been waiting as long

    def __len__(self) -> int:
        return len(self.frames) + sum(len(block) for block in self.blocks)


class Link(Protocol):
    """Carries whole GOOSE and SV frames, with their VLAN tags and without FCS.

    A link does not hear its own frames. Once open, it raises nothing and waits only when asked to.
    """

    name: str
    mac: bytes

    def send(self, frame: bytes) -> bool:
        """False when the frame could not leave: the link is down, or its queue is full."""

    def receive(self, timeout: float = 0.0) -> Batch:
        """The frames that have come, waiting at most `timeout` seconds for the first."""

    def receive_stamped(self, timeout: float = 0.0) -> list[tuple[float, bytes]]:
        """As `receive`, but every frame in order of arrival with its Unix time, as in a capture."""

    def lost(self) -> int:
        """How many frames have been lost so far because they were not read in time."""

    def is_up(self) -> bool:
        """Whether the interface is there, up, and has a carrier."""

    def fileno(self) -> int:
        """Readable, for `select`, when frames are waiting."""

    def close(self) -> None: ...
