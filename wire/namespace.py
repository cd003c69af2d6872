"""A private network for this process and its children: a namespace with bridges and veth pairs.

It needs no root where the system allows user namespaces, and no `ip` program. It has no name in the
file system, so the kernel removes all of it when its last process ends, however that happens.
"""

import ctypes
import errno
import os
import socket
import struct
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from wire.errors import LinkError

# From <linux/sched.h>, <linux/netlink.h>, <linux/rtnetlink.h>, <linux/if_link.h> and <linux/veth.h>.
_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000
_NEWLINK, _DELLINK, _GETLINK, _ERROR = 16, 17, 18, 2
_REQUEST, _ACK, _CREATE_NEW = 0x1, 0x4, 0x600
_IFNAME, _MASTER, _LINKINFO = 3, 10, 18
_INFO_KIND, _INFO_DATA, _VETH_PEER = 1, 2, 1
_NEWMDB, _MDB_ENTRY, _MDB_PERMANENT = 84, 1, 1  # and <linux/if_bridge.h>
_IFF_UP, _IFF_RUNNING = 0x1, 0x40
_CARRIER_WAIT_S = 10.0


class PrivateNetwork:
    """Making one moves the calling process into a new network for good, with only loopback, up.

    Without root, the process must not have started a second thread.
    """

    def __init__(self) -> None:
        _unshare()
        # A netlink socket belongs to the namespace it was made in: nothing here can reach the machine's own.
        self._netlink = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self.set_up("lo", True)

    def add_lan(self, bridge: str, interfaces: Iterable[str]) -> None:
        """A switch with a cable to each new interface. Returns when frames pass."""
        self._ask(_NEWLINK, _CREATE_NEW, _link(bridge, True) + _attribute(_LINKINFO, _kind("bridge")))
        for interface in interfaces:
            self.add_interface(bridge, interface)

    def add_interface(self, bridge: str, interface: str) -> None:
        self._add_pair(interface, _attribute(_MASTER, struct.pack("I", socket.if_nametoindex(bridge))))

    def add_cable(self, interface: str) -> None:
        """An interface with no switch: the cable's other end is the interface `switch_port(interface)`."""
        self._add_pair(interface, b"")

    def _add_pair(self, interface: str, master: bytes) -> None:
        peer = _attribute(_INFO_DATA, _attribute(_VETH_PEER, _link(switch_port(interface))))
        self._ask(_NEWLINK, _CREATE_NEW, _link(interface) + _attribute(_LINKINFO, _kind("veth") + peer))
        self._ask(_NEWLINK, 0, _link(switch_port(interface), True) + master)
        self.set_up(interface, True)

    def filter_groups(self, bridge: str, interface: str, groups: Iterable[bytes]) -> None:
        """As a managed switch does, send these multicast addresses only to the interfaces that ask for them.

        It needs Linux 5.11.
        """
        header = struct.pack("BI", socket.AF_BRIDGE, socket.if_nametoindex(bridge))
        port = socket.if_nametoindex(switch_port(interface))
        for mac in groups:
            entry = struct.pack("IBxH16sH2x", port, _MDB_PERMANENT, 0, mac, 0)
            self._ask(_NEWMDB, _CREATE_NEW, header + _attribute(_MDB_ENTRY, entry))

    def remove_interface(self, interface: str) -> None:
        self._ask(_DELLINK, 0, _link(interface))

    def set_up(self, interface: str, up: bool) -> None:
        """As `ip link set INTERFACE up` or `down`."""
        self._ask(_NEWLINK, 0, _link(interface, up))
        if up and interface != "lo":
            self._await_carrier(interface)

    def set_cable(self, interface: str, plugged: bool) -> None:
        """Plug or pull the cable at the switch: the interface stays up, with or without a carrier."""
        self._ask(_NEWLINK, 0, _link(switch_port(interface), plugged))
        if plugged:
            self._await_carrier(interface)

    def _await_carrier(self, interface: str) -> None:
        deadline = time.monotonic() + _CARRIER_WAIT_S
        for end in (interface, switch_port(interface)):
            while not struct.unpack_from("8xI", self._ask(_GETLINK, 0, _link(end)))[0] & _IFF_RUNNING:
                if time.monotonic() > deadline:
                    raise LinkError(f"the private network's interface {end} gets no carrier")
                time.sleep(0.005)

    def _ask(self, kind: int, flags: int, body: bytes) -> bytes:
        flags |= _REQUEST if kind == _GETLINK else _REQUEST | _ACK
        self._netlink.send(struct.pack("IHHII", 16 + len(body), kind, flags, 0, 0) + body)
        reply = self._netlink.recv(65536)
        reply_kind, code = struct.unpack_from("4xH10xi", reply)
        if reply_kind == _ERROR and code:
            hint = " (the kernel needs its bridge and veth modules)" if -code == errno.EOPNOTSUPP else ""
            raise LinkError(f"cannot build a private network: {os.strerror(-code)}{hint}")
        return reply[16:]


def _unshare() -> None:
    if sys.platform != "linux":
        raise LinkError("a private network needs Linux")
    unshare = ctypes.CDLL(None, use_errno=True).unshare
    if unshare(_CLONE_NEWNET) == 0:
        return
    user, group = os.geteuid(), os.getegid()
    try:
        if unshare(_CLONE_NEWUSER | _CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        # Being user 0 of the new namespace lets child processes keep the right to raw sockets in it.
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    except OSError as error:
        raise LinkError(
            f"this system does not let this user make a network namespace ({error.strerror})"
        ) from None


def switch_port(interface: str) -> str:
    """The switch's end of an interface's cable."""
    return f"{interface}-sw"


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def _kind(name: str) -> bytes:
    return _attribute(_INFO_KIND, name.encode())


def _link(name: str, up: bool | None = None) -> bytes:
    """An ifinfomsg that names an interface, and brings it up or down unless `up` is None."""
    header = struct.pack("8xII", _IFF_UP if up else 0, 0 if up is None else _IFF_UP)
    return header + _attribute(_IFNAME, name.encode() + b"\0")
