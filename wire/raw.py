"""A link on a Linux interface: an AF_PACKET socket, read through a TPACKET_V2 ring.

The kernel strips a VLAN tag before any socket sees the frame, and reports it only to sockets bound to
all protocols. So the socket is bound that way, a BPF program picks GOOSE and SV, and the tag is put back.
"""

import contextlib
import ctypes
import math
import mmap
import select
import socket
import struct
import sys
import time
from collections.abc import Collection

import numpy as np

from wire.errors import LinkError
from wire.ethernet import GOOSE, SV
from wire.link import Batch, Block

# From <linux/if_packet.h>, <linux/if.h>, <linux/if_arp.h>, <linux/sockios.h> and <linux/filter.h>.
_ETH_P_ALL = 3
_SOL_PACKET, _SO_ATTACH_FILTER = 263, 26
_ADD_MEMBERSHIP, _RX_RING, _STATISTICS, _COPY_THRESH, _VERSION, _RESERVE = 1, 5, 6, 7, 10, 12
_MR_MULTICAST, _MR_PROMISC, _MR_UNICAST = 0, 1, 3
_TPACKET_V2 = 1
_STATUS_USER, _STATUS_COPY, _STATUS_VLAN_VALID = 0x01, 0x02, 0x10
_SIOCGIFFLAGS, _SIOCGIFHWADDR, _IFF_UP_AND_RUNNING = 0x8913, 0x8927, 0x41
_ARPHRD_ETHER, _ARPHRD_LOOPBACK = 1, 772
_LOAD_HALF, _LOAD_WORD, _JUMP_IF_EQUAL, _RETURN = 0x28, 0x20, 0x15, 0x06
_PACKET_TYPE, _OUTGOING = 0xFFFFF004, 4

_FULL_FRAME = 1584  # a slot of 1,664 bytes
_LONGEST = 2048  # longer frames arrive cut short
_SLOT_HEADER = 80
_CACHE_LINE, _PAGE = 64, mmap.PAGESIZE
_HEADER = struct.Struct("=I4xIH10xHH")  # of tpacket2_hdr: status, snaplen, mac, vlan_tci, vlan_tpid
_STAMP = struct.Struct("=16xII")  # sec, nsec
_IS_READY = bytes(status & _STATUS_USER for status in range(256))  # by the first byte of a slot
_ETHERTYPE_BYTES = np.array([12, 13, 16, 17, 20, 21])  # behind no tag, one or two
_TAG = struct.Struct(">HH")
_MAX_BATCH = 1024  # keeps one call short however full the ring is
_MIN_BLOCK = 4  # fewer frames are cheaper one by one


class RawLink:
    """A `wire.link.Link` on a real interface.

    `groups` are the destination addresses to receive; None makes the interface promiscuous. `slots` is
    how many frames can wait to be read. A smaller `usual_bytes` saves memory and cache; longer frames still
    arrive, by a slower way with a queue of about 100. Other programs on the same interface are heard too.
    """

    def __init__(
        self,
        interface: str,
        groups: Collection[bytes] | None = None,
        ethertypes: Collection[int] = (GOOSE, SV),
        slots: int = 8192,
        usual_bytes: int = _FULL_FRAME,
    ) -> None:
        self.name = interface
        self._groups = groups
        self._takes_goose = GOOSE in ethertypes
        self._slot, per_block = _slot_of(usual_bytes)
        self._slots = -(-slots // per_block) * per_block
        self._next = 0
        self._lost = 0
        self._socket = _open_socket(interface)
        try:
            kind, self.mac = struct.unpack_from("=H6s", self._ask(_SIOCGIFHWADDR))
            if kind not in (_ARPHRD_ETHER, _ARPHRD_LOOPBACK):
                raise LinkError(f"{interface} is not an Ethernet interface")
            _attach_filter(self._socket, ethertypes, loopback=kind == _ARPHRD_LOOPBACK)
            self._ring = _map_ring(self._socket, self._slot, per_block, self._slots)
            self._bind()
        except OSError as error:
            self._socket.close()
            raise LinkError(f"cannot open {interface}: {error.strerror}") from None
        except LinkError:
            self._socket.close()
            raise
        self._bytes: Block = np.frombuffer(self._ring, np.uint8).reshape(self._slots, self._slot)
        self._statuses = memoryview(self._ring).cast("I")[:: self._slot // 4]
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)

    def _bind(self) -> None:
        self._socket.bind((self.name, _ETH_P_ALL))
        self._index = socket.if_nametoindex(self.name)
        wanted = [(_MR_MULTICAST if mac[0] & 1 else _MR_UNICAST, mac) for mac in self._groups or ()]
        for kind, mac in [(_MR_PROMISC, b"")] if self._groups is None else wanted:
            request = struct.pack("iHH8s", self._index, kind, len(mac), mac)
            self._socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, request)

    def _ask(self, request: int) -> bytes:
        import fcntl  # not on every system that imports this module

        return fcntl.ioctl(self._socket, request, struct.pack("16s24x", self.name.encode()))[16:]

    def send(self, frame: bytes) -> bool:
        try:
            self._socket.send(frame)
        except OSError:
            return False
        return True

    def receive(self, timeout: float = 0.0) -> Batch:
        count = self._wait(timeout)
        more = count >= _MAX_BATCH or self._next + count == self._slots
        if count < _MIN_BLOCK:
            return Batch([self._take()[1] for _ in range(count)], [], more)
        slots = self._bytes[self._next : self._next + count]
        words, halves = slots.view(np.uint32), slots.view(np.uint16)
        # Frames that can share a block have the same length, place in the slot, and tag or none.
        layouts = words[:, 3] << 16 | words[:, 2] << 5 | words[:, 0] & (_STATUS_VLAN_VALID | _STATUS_COPY)
        if self._takes_goose:
            places = halves[:, 6:7] + _ETHERTYPE_BYTES
            layouts[(np.take_along_axis(slots, places, 1).view(">u2") == GOOSE).any(axis=1)] = 0
        distinct = dict.fromkeys(layouts.tolist())
        if any(layout & _STATUS_COPY for layout in distinct):  # they must be fetched in order
            layouts[layouts & _STATUS_COPY != 0] = 0
            distinct = dict.fromkeys(layouts.tolist())
        batch = Batch([], [], more)
        for layout in distinct:
            members = (layouts == layout).nonzero()[0]
            start, size = layout >> 16, layout >> 5 & 0x7FF
            if not layout or len(members) < _MIN_BLOCK:
                batch.frames.extend(self._frame((self._next + row) * self._slot) for row in members.tolist())
            elif layout & _STATUS_VLAN_VALID:
                block = slots[members, start - 4 : start + size]
                block[:, :12] = block[:, 4:16]
                block[:, 12:16] = slots[members, 27:23:-1]  # tpid and tci, turned to network order
                batch.blocks.append(block)
            else:
                batch.blocks.append(slots[members, start : start + size])
        words[:, 0] = 0
        self._next = (self._next + count) % self._slots
        return batch

    def receive_stamped(self, timeout: float = 0.0) -> list[tuple[float, bytes]]:
        return [self._take() for _ in range(self._wait(timeout))]

    def next_frame(self, timeout: float = 0.0) -> bytes | None:
        """One frame with the least delay; None if none comes in time, or the link has just gone down."""
        statuses, slot = self._statuses, self._next
        following = (slot + 1) % self._slots
        if not statuses[slot] & _STATUS_USER:
            self._poll.poll(timeout * 1000)
            if not statuses[slot] & _STATUS_USER:
                self._clear_error()
                return None
        frame = self._frame(slot * self._slot)
        statuses[slot], self._next = 0, following
        return frame

    def _take(self) -> tuple[float, bytes]:
        """The next frame, which must have come, and its time."""
        seconds, nanoseconds = _STAMP.unpack_from(self._ring, self._next * self._slot)
        return seconds + nanoseconds * 1e-9, self.next_frame() or b""

    def _frame(self, at: int) -> bytes:
        status, size, start, tci, tpid = _HEADER.unpack_from(self._ring, at)
        frame = self._ring[at + start : at + start + size]
        if status & _STATUS_COPY:  # too long for its slot, so the whole of it waits in the socket
            self._clear_error()
            with contextlib.suppress(OSError):
                frame = self._socket.recv(_LONGEST)
        return frame[:12] + _TAG.pack(tpid, tci) + frame[12:] if status & _STATUS_VLAN_VALID else frame

    def _wait(self, timeout: float) -> int:
        """How many slots from the next are ready, going no further than the ring's end."""
        ring, first = self._ring, self._next * self._slot
        if timeout > 0:
            deadline = time.monotonic() + timeout
            while not ring[first] & _STATUS_USER and (left := deadline - time.monotonic()) > 0:
                if any(flags & select.POLLERR for _, flags in self._poll.poll(left * 1000)):
                    self._clear_error()
        if not ring[first] & _STATUS_USER:
            return 0
        # Each slot that is looked at costs a cache miss, so look only a little further each time.
        count, reach = 0, 2
        while count < _MAX_BATCH:
            at = first + count * self._slot
            ready = ring[at : at + reach * self._slot : self._slot].translate(_IS_READY).partition(b"\0")[0]
            count += len(ready)
            if len(ready) < reach:
                break
            reach = min(reach * 4, 64)
        return count

    def _clear_error(self) -> None:
        """Going down leaves an error on the socket, which wakes every poll and fails the next send."""
        self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def lost(self) -> int:
        _, since_last_asked = struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        self._lost += int(since_last_asked)
        return self._lost

    def is_up(self) -> bool:
        """Also attaches to the interface anew if it has been removed and has come back."""
        self._clear_error()
        with contextlib.suppress(OSError):
            if socket.if_nametoindex(self.name) != self._index or not self._socket.getsockname()[0]:
                self._bind()
            flags: int = struct.unpack_from("H", self._ask(_SIOCGIFFLAGS))[0]
            return flags & _IFF_UP_AND_RUNNING == _IFF_UP_AND_RUNNING
        return False

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._bytes = np.empty((0, self._slot), np.uint8)
        self._statuses.release()
        with contextlib.suppress(BufferError):  # a traceback may still hold a view of the ring
            self._ring.close()
        self._socket.close()


def _open_socket(interface: str) -> socket.socket:
    if not hasattr(socket, "AF_PACKET"):
        raise LinkError(f"cannot open {interface}: raw Ethernet needs Linux")
    if sys.byteorder != "little":
        raise LinkError(f"cannot open {interface}: raw Ethernet needs a little-endian processor")
    try:
        socket.if_nametoindex(interface)
    except (OSError, ValueError):
        names = ", ".join(name for _, name in socket.if_nameindex())
        raise LinkError(f"there is no interface {interface!r}; this machine has {names}") from None
    try:
        # Protocol 0 receives nothing, so no frame comes before the filter and the interface are set.
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
    except PermissionError:
        raise LinkError(
            f"no permission for raw Ethernet on {interface}: run as root, or with the capability CAP_NET_RAW"
        ) from None
    except OSError as error:
        raise LinkError(f"cannot open {interface} for raw Ethernet: {error.strerror}") from None


def _attach_filter(raw: socket.socket, ethertypes: Collection[int], loopback: bool) -> None:
    """Accept the ethertypes behind the stripped tag and up to two more. Jumps count instructions skipped."""
    reject, accept = (_RETURN, 0, 0, 0), (_RETURN, 0, 0, _LONGEST)
    program = []
    if loopback:  # where each frame passes twice
        program += [(_LOAD_WORD, 0, 0, _PACKET_TYPE), (_JUMP_IF_EQUAL, 0, 1, _OUTGOING), reject]
    for offset in (12, 16, 20):
        program.append((_LOAD_HALF, 0, 0, offset))
        for ethertype in ethertypes:
            program += [(_JUMP_IF_EQUAL, 0, 1, ethertype), accept]
        program += [(_JUMP_IF_EQUAL, 2, 0, 0x8100), (_JUMP_IF_EQUAL, 1, 0, 0x88A8), reject]
    program.append(reject)
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    raw.setsockopt(
        socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code))
    )


def _slot_of(usual_bytes: int) -> tuple[int, int]:
    """A slot's bytes, and how many slots fill whole pages. Slots a power of two apart would fight for the cache."""
    lines = -(-(min(usual_bytes, _FULL_FRAME) + _SLOT_HEADER) // _CACHE_LINE)
    slot = (lines + (lines % 4 == 0)) * _CACHE_LINE
    return slot, _PAGE // math.gcd(slot, _PAGE)


def _map_ring(raw: socket.socket, slot: int, per_block: int, slots: int) -> mmap.mmap:
    raw.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
    raw.setsockopt(_SOL_PACKET, _RESERVE, _TAG.size)
    raw.setsockopt(_SOL_PACKET, _COPY_THRESH, 1)
    raw.setsockopt(
        _SOL_PACKET, _RX_RING, struct.pack("IIII", slot * per_block, slots // per_block, slot, slots)
    )
    return mmap.mmap(raw.fileno(), slot * slots)
