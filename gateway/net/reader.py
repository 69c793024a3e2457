"""Read many datagrams with one system call, straight into arrays.

For each packet, `recvfrom` would enter the kernel, let go of the GIL and spell out the sender's address.
"""

import ctypes
import mmap
import socket
import time
from collections import deque
from collections.abc import Collection
from ctypes import byref, c_char, c_int, c_size_t, c_uint, c_void_p
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.net.arrivals import Stamps
from gateway.net.sockets import IP_PKTINFO, SO_TIMESTAMPNS
from gateway.sources.batch import Batch, Peer

_MAX_PEERS = 1024
_NAME_BYTES = 32  # room for a sockaddr_in6
_STAMP_BYTES = socket.CMSG_SPACE(2 * ctypes.sizeof(ctypes.c_long))
_CONTROL_BYTES = _STAMP_BYTES + socket.CMSG_SPACE(12)  # and an in_pktinfo
_DATA_AT = socket.CMSG_LEN(0)  # in a control message, after its length, level and type
_TYPE_AT = ctypes.sizeof(c_size_t) + ctypes.sizeof(c_int)
_MOST_A_CALL = 1024  # UIO_MAXIOV
_MANY_SOCKETS = 8
_OUTLINES_KEPT = 4


class _Vector(ctypes.Structure):
    _fields_ = (("base", c_void_p), ("length", c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", c_void_p),
        ("name_length", c_uint),
        ("vectors", c_void_p),
        ("vector_count", c_size_t),
        ("control", c_void_p),
        ("control_length", c_size_t),
        ("flags", c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _Header), ("length", c_uint))


# It never blocks, so it keeps the GIL. It gets only ints, `byref` and None, which are quicker without `argtypes`.
_recvmmsg = ctypes.PyDLL(None).recvmmsg
_MESSAGE_BYTES = ctypes.sizeof(_Message)
_DONT_WAIT = int(socket.MSG_DONTWAIT)


def _table(rows: int, width: int) -> tuple[mmap.mmap, NDArray[np.uint8]]:
    """Memory that costs nothing until it is used, which most of it is only after a stall.

    A slice of the mapping is the cheapest way to its bytes, and the array is the same memory.
    """
    memory = mmap.mmap(-1, rows * width, flags=mmap.MAP_PRIVATE)
    return memory, np.frombuffer(memory, np.uint8).reshape(rows, width)


def _column(table: NDArray[np.uint8], at: int, kind: Any) -> NDArray[Any]:
    """The field of this C type at this offset in each row."""
    return np.ndarray(len(table), np.dtype(kind), table, at, (table.shape[1],))


class _Peers(dict[bytes, Peer]):
    """By a sockaddr, followed by our own address if the socket tells it."""

    def __missing__(self, name: bytes) -> Peer:
        if len(self) >= _MAX_PEERS:
            self.clear()
        family = ctypes.c_ushort.from_buffer_copy(name).value
        address = socket.inet_ntop(family, name[4:8] if family == socket.AF_INET else name[8:24])
        local = socket.inet_ntoa(name[_NAME_BYTES:]) if len(name) > _NAME_BYTES else ""
        peer = self[name] = Peer(address, int.from_bytes(name[2:4], "big"), local)
        return peer


class _Outline(NamedTuple):
    """All of a batch but its contents and times. A steady sender's is the same every time."""

    written: tuple[bytes, ...]  # by the kernel: the messages, the names, and a column for each byte of our address
    rows: NDArray[np.uint8]
    lengths: NDArray[np.uint32]
    peers: list[Peer]


class BatchReader:
    """Gathers datagrams from any number of sockets, which must all have the same options, into one batch."""

    def __init__(self, protocol: str, capacity: int, longest: int) -> None:
        self.count = 0
        self._protocol, self.capacity = protocol, capacity
        self._largest = self._resident = 0  # rows: of the largest batch since `shrink`, and that it left in memory
        self._highest = 0  # rows ever used
        self._memory, self._rows = _table(capacity, longest)
        self._names, names = _table(capacity, _NAME_BYTES)
        self._controls, controls = _table(capacity, _CONTROL_BYTES)
        self._vectors, vectors = _table(capacity, ctypes.sizeof(_Vector))
        self._messages, messages = _table(capacity, _MESSAGE_BYTES)
        for table, field, target in (
            (vectors, _Vector.base, self._rows),
            (messages, _Header.name, names),
            (messages, _Header.vectors, vectors),
            (messages, _Header.control, controls),
        ):
            rows = np.arange(capacity, dtype=np.uintp)  # unsigned, as a 32-bit system has addresses above 2**31
            _column(table, field.offset, c_size_t)[:] = rows * target.shape[1] + target.ctypes.data
        _column(vectors, _Vector.length.offset, c_size_t)[:] = longest
        _column(messages, _Header.vector_count.offset, c_size_t)[:] = 1
        _column(messages, _Header.control_length.offset, c_size_t)[:] = _CONTROL_BYTES
        self._name_room = _column(messages, _Header.name_length.offset, c_uint)
        self._name_room[:] = _NAME_BYTES
        self._lengths = _column(messages, _Message.length.offset, c_uint)
        self._first = c_char.from_buffer(self._messages)
        self._places: list[Any] = []  # of the messages, as far as they have been read one by one
        self._read_last: Collection[int] = ()
        self._stamps: Stamps | None = None
        self._local_at: int | None = None  # in a datagram's control data, or 0 if our address is not there
        self._peers = _Peers()
        self._outlines: deque[_Outline] = deque(maxlen=_OUTLINES_KEPT)

    def read(self, descriptors: Collection[int]) -> int:
        """Add what is waiting on these sockets, as far as there is room. Return how many datagrams that is.

        Of many sockets it takes one datagram each, which is usually all. The caller asks again while any is readable.
        """
        if descriptors is not self._read_last:
            # The kernel overwrites the room for a name with its length, and another socket's may be longer.
            self._read_last, self._name_room[: self._highest] = descriptors, _NAME_BYTES
        count, first, capacity = self.count, self._first, self.capacity
        if _MANY_SOCKETS <= len(descriptors) <= capacity - count:
            places = self._places
            places += [byref(first, row * _MESSAGE_BYTES) for row in range(len(places), count + len(descriptors))]
            for descriptor in descriptors:
                count += _recvmmsg(descriptor, places[count], 1, _DONT_WAIT, None) > 0
        else:
            for descriptor in descriptors:
                got = _MOST_A_CALL
                while got == _MOST_A_CALL and (room := capacity - count):
                    room = room if room < _MOST_A_CALL else _MOST_A_CALL
                    if (got := _recvmmsg(descriptor, byref(first, count * _MESSAGE_BYTES), room, _DONT_WAIT, None)) > 0:
                        count += got
        added, self.count = count - self.count, count
        if count > self._largest:
            self._largest, self._highest = count, max(count, self._highest)
        return added

    def discard(self) -> int:
        """Forget what has been read, and return how many datagrams that was."""
        count, self.count = self.count, 0
        return count

    def take(self) -> Batch:
        """What has been read, in the order of reading. The rows are reused by the next read."""
        count, self.count = self.count, 0
        controls = self._controls[: count * _CONTROL_BYTES]
        written: tuple[bytes, ...] = self._messages[: count * _MESSAGE_BYTES], self._names[: count * _NAME_BYTES]
        if self._local_at is None:
            self._learn_controls(controls)
        if local_at := self._local_at:
            written += tuple([controls[at::_CONTROL_BYTES] for at in range(local_at, local_at + 4)])
        for outline in self._outlines:
            if outline.written == written:
                break
        else:
            self._outlines.appendleft(outline := self._outline(count, written))
        _, rows, lengths, peers = outline
        times = self._stamps.arrivals(controls) if self._stamps else [time.monotonic()] * count
        return Batch(self._protocol, rows, lengths, times, peers)

    def _outline(self, count: int, written: tuple[bytes, ...]) -> _Outline:
        _, names, *local_bytes = written

        def peer(row: int) -> Peer:
            local = bytes([each[row] for each in local_bytes]) if local_bytes else b""
            return self._peers[names[row * _NAME_BYTES : (row + 1) * _NAME_BYTES] + local]

        alike = names == names[:_NAME_BYTES] * count and all(each == each[:1] * count for each in local_bytes)
        peers = [peer(0)] * count if alike else list(map(peer, range(count)))
        lengths = self._lengths[:count].copy()
        return _Outline(written, self._rows[:count, : lengths.max()], lengths, peers)

    def shrink(self) -> None:
        """Give back the rows that no batch has needed since the last call, or the longest stall would keep them."""
        needed = max(self._largest, self.count)
        start = -(-needed * self._rows.shape[1] // mmap.PAGESIZE) * mmap.PAGESIZE
        if needed < self._resident and start < len(self._memory):
            self._memory.madvise(mmap.MADV_DONTNEED, start)
        self._largest, self._resident = 0, needed

    def _learn_controls(self, controls: bytes) -> None:
        def kind(at: int) -> int:
            return c_int.from_buffer_copy(controls, at + _TYPE_AT).value

        self._stamps = Stamps(_DATA_AT, _CONTROL_BYTES) if kind(0) == SO_TIMESTAMPNS else None
        at = _STAMP_BYTES if self._stamps else 0
        self._local_at = at + _DATA_AT + 4 if kind(at) == IP_PKTINFO else 0  # ipi_spec_dst
