"""Where the MMS server listens, and who may write."""

import ipaddress
from dataclasses import dataclass

from ied.errors import InputError


@dataclass(frozen=True)
class MmsOptions:
    address: str  # an IPv4 address of this PC; 0.0.0.0 means all of them
    port: int = 102
    writers: tuple[str, ...] = ()  # the clients that may operate and set; with none the server is read-only

    def __post_init__(self) -> None:
        address = _parse(self.address, "the MMS address")
        if address.is_multicast or address.is_reserved:
            raise InputError(f"the MMS address {address} is not one that a PC can listen on")
        if not 1 <= self.port <= 65535:
            raise InputError(f"the MMS port is {self.port}, outside 1 to 65535")
        writers = [_parse(text, "the MMS writer") for text in self.writers]
        for writer in writers:
            if writer.is_unspecified or writer.is_multicast or writer.is_reserved:
                raise InputError(f"the MMS writer {writer} is not one client's address: name each client")
        object.__setattr__(self, "address", str(address))
        object.__setattr__(self, "writers", tuple(dict.fromkeys(map(str, writers))))


def _parse(text: str, what: str) -> ipaddress.IPv4Address:
    try:
        return ipaddress.IPv4Address(text.strip())
    except ValueError:
        raise InputError(
            f"{what} {text!r} is not an IPv4 address such as 192.168.1.10 "
            "(host names, ranges and IPv6 are not taken)"
        ) from None
