"""The text encodings that tools and editors save SCL files in."""

import codecs
import re
from dataclasses import dataclass

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)""")
_ASCII = bytes(range(32, 127))
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = bytes(range(256)).decode("cp1252", "replace")


@dataclass(frozen=True)
class Encoding:
    codec: str
    mark: bytes = b""
    guessed: bool = False  # the bytes are not in the encoding that the file declares

    def encode(self, utf8: bytes) -> bytes:
        if self.codec == "utf-8":
            return self.mark + utf8
        return self.mark + utf8.decode().encode(self.codec, "xmlcharrefreplace")


def marked(raw: bytes) -> Encoding | None:
    """The encoding of any text that begins with a byte-order mark."""
    return next((Encoding(codec, mark) for mark, codec in _MARKS if raw.startswith(mark)), None)


def detect(raw: bytes) -> Encoding:
    """The encoding that the first bytes announce. A byte-order mark outranks the declaration."""
    if encoding := marked(raw):
        return encoding
    if raw[1:4:2] == b"\0\0":
        return Encoding("utf-16-le")
    if raw[0:3:2] == b"\0\0":
        return Encoding("utf-16-be")
    if declared := _DECLARED.match(raw[:1024]):
        try:
            codec = codecs.lookup(declared[1].decode()).name
            # .NET declares UTF-16 and then saves UTF-8. A declaration that reads as ASCII is not UTF-16.
            if "escape" not in codec and _ASCII.decode(codec) == _ASCII.decode():
                return Encoding(codec)
        except (LookupError, ValueError):
            pass
    return Encoding("utf-8")


def to_utf8(raw: bytes) -> tuple[bytes, Encoding]:
    """The text as UTF-8 without a mark, and how to write it back.

    Names and numbers in SCL are ASCII, so a wrong guess of code page spoils only descriptions and units.
    """
    encoding = detect(raw)
    body = raw[len(encoding.mark) :]
    if encoding.codec.startswith(("utf-16", "utf-32")):
        return body.decode(encoding.codec).encode(), encoding
    if body.isascii():
        return body, encoding
    for codec in (encoding.codec, "utf-8"):
        try:
            return body.decode(codec).encode(), Encoding(codec, encoding.mark, codec != encoding.codec)
        except UnicodeError:
            continue
    # UTF-8 with a few bytes pasted in from a code page keeps its good characters, such as the unit µ.
    good = body.decode(errors="ignore")
    good_size = len(good.encode())
    if good_size - len(good) >= len(body) - good_size:
        mended = _STRAY.sub(lambda byte: _WESTERN[ord(byte[0]) & 0xFF], body.decode(errors="surrogateescape"))
        return mended.encode(), Encoding("utf-8", encoding.mark, True)
    try:
        return body.decode("cp1252").encode(), Encoding("cp1252", encoding.mark, True)
    except UnicodeError:
        return body.decode("latin-1").encode(), Encoding("latin-1", encoding.mark, True)
