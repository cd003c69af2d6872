"""Errors of frames, capture files and links. Each message is complete for a user."""


class WireError(Exception):
    """Base of this package's errors."""


class FrameError(WireError):
    """A received frame is malformed: the peer's error, not ours.

    `reason` is a short fixed phrase, under which dropped frames are counted.
    """

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason


class CaptureError(WireError):
    """A capture file cannot be read."""


class LinkError(WireError):
    """An interface cannot be opened or used."""
