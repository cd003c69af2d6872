"""The part of ASN.1 BER that GOOSE and Sampled Values use: one-byte tags and definite lengths.

`Field` and the value adapters are the vocabulary of the declarative frame descriptions. The plain
functions serve the fast paths, which find and write the same fields without `construct`.
"""

from collections.abc import Callable, Iterator
from io import BytesIO
from typing import Any

from construct import Construct

from wire.errors import FrameError
from wire.utctime import UtcTime

_LONG_FORM = 0x80
_MAX_LENGTH_BYTES = 4


def read_element(data: bytes, at: int, end: int) -> tuple[int, int, int]:
    """Tag, start and end of the contents of the element at `at`, which must stop by `end`."""
    if at + 2 > end:
        raise FrameError("bad length", "an element is cut short")
    tag, length = data[at], data[at + 1]
    at += 2
    if tag & 0x1F == 0x1F:
        raise FrameError("unknown tag", "a tag of several bytes")
    if length & _LONG_FORM:
        size = length - _LONG_FORM
        if not 1 <= size <= _MAX_LENGTH_BYTES:
            raise FrameError("bad length", f"element {tag:02X} has no definite length")
        length = int.from_bytes(data[at : at + size])
        at += size
    if at + length > end:
        raise FrameError("bad length", f"element {tag:02X} runs past its container")
    return tag, at, at + length


def elements(data: bytes, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """`read_element` for each element of `data[at:end]`."""
    while at < end:
        tag, start, at = read_element(data, at, end)
        yield tag, start, at


def element(tag: int, contents: bytes) -> bytes:
    size = len(contents)
    if size < 0x80:
        return bytes((tag, size)) + contents
    if size < 0x100:
        return bytes((tag, 0x81, size)) + contents
    return bytes((tag, 0x82)) + size.to_bytes(2) + contents


def integer_bytes(value: int) -> bytes:
    """The shortest two's complement form."""
    return value.to_bytes((value if value >= 0 else ~value).bit_length() // 8 + 1, signed=True)


def integer_element(tag: int, size: int, value: int) -> bytes:
    """A whole element with `size` bytes of two's complement, or as few as will do if `size` is 0."""
    return element(tag, value.to_bytes(size, signed=True) if size else integer_bytes(value))


def printable(data: bytes) -> str:
    """A name from the wire as text that is safe to show: other bytes than visible ASCII are escaped."""
    text = data.decode("latin-1")
    if text.isascii() and text.isprintable():
        return text
    return "".join(c if " " <= c <= "~" else f"\\x{ord(c):02x}" for c in text)


class Value(Construct):  # type: ignore[misc]
    """The whole contents of a primitive element, of `least` to `most` bytes."""

    def __init__(
        self,
        decode: Callable[[bytes], Any],
        encode: Callable[[Any], bytes],
        least: int = 0,
        most: int = 0xFFFF,
    ) -> None:
        super().__init__()
        self.decode, self.encode, self.least, self.most = decode, encode, least, most

    def _parse(self, stream: BytesIO, context: Any, path: str) -> Any:
        data = stream.read()
        if not self.least <= len(data) <= self.most:
            raise FrameError("bad field size", f"{_field_name(path)} has {len(data)} bytes")
        return self.decode(data)

    def _build(self, value: Any, stream: BytesIO, context: Any, path: str) -> Any:
        stream.write(self.encode(value))
        return value


class Field(Construct):  # type: ignore[misc]
    """A tagged element. An optional one that is absent has the value None.

    Elements that follow the last known field of `contents` are extensions, and are passed over.
    """

    def __init__(self, tag: int, contents: Construct, optional: bool = False) -> None:
        super().__init__()
        self.tag, self.contents, self.optional = tag, contents, optional
        self.flagbuildnone = optional

    def _parse(self, stream: BytesIO, context: Any, path: str) -> Any:
        data, at = stream.getvalue(), stream.tell()
        if at == len(data) or data[at] != self.tag:
            if self.optional:
                return None
            raise FrameError("missing field", f"{_field_name(path)} (tag {self.tag:02X})")
        _, start, end = read_element(data, at, len(data))
        stream.seek(end)
        inner = BytesIO(data[start:end])
        value = self.contents._parsereport(inner, context, path)
        for tag, _, _ in elements(data, start + inner.tell(), end):
            if tag & 0x1F <= self._last_tag():
                raise FrameError("field out of order", f"tag {tag:02X} in {_field_name(path)}")
        return value

    def _last_tag(self) -> int:
        return int(self.contents.subcons[-1].subcon.tag) & 0x1F

    def _build(self, value: Any, stream: BytesIO, context: Any, path: str) -> Any:
        if value is not None:
            inner = BytesIO()
            self.contents._build(value, inner, context, path)
            stream.write(element(self.tag, inner.getvalue()))
        return value


class SequenceOf(Construct):  # type: ignore[misc]
    """Elements up to the end of their container. Unlike `GreedyRange` it does not hide a bad one."""

    def __init__(self, item: Construct) -> None:
        super().__init__()
        self.item = item

    def _parse(self, stream: BytesIO, context: Any, path: str) -> list[Any]:
        end, items = len(stream.getvalue()), []
        while stream.tell() < end:
            items.append(self.item._parsereport(stream, context, path))
        return items

    def _build(self, items: Any, stream: BytesIO, context: Any, path: str) -> Any:
        for item in items:
            self.item._build(item, stream, context, path)
        return items


def _field_name(path: str) -> str:
    return path.rpartition(" -> ")[2].replace("(parsing)", "the APDU")


def fixed_unsigned(size: int) -> Value:
    """An unsigned number sent in `size` bytes; a shorter or zero-padded one is read too."""
    return Value(int.from_bytes, lambda value: value.to_bytes(size), 1, size + 1)


BOOLEAN = Value(any, lambda value: b"\x01" if value else b"\x00", 1, 1)
UNSIGNED = Value(int.from_bytes, integer_bytes, 1, 5)
"""Read without a sign, since some publishers leave out the leading zero of a large counter."""
OCTETS = Value(bytes, bytes)
NAME = Value(printable, lambda text: text.encode("ascii"))
TIME = Value(UtcTime.from_bytes, UtcTime.to_bytes, 8, 8)
