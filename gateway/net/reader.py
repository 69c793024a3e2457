"""Read many datagrams with one system call, straight into arrays.

For each packet, `recvfrom` would enter the kernel, let go of the GIL and spell out the sender's address.
"""

import ctypes
import mmap
import socket
import time
from collections.abc import Iterable
from ctypes import c_int, c_size_t, c_uint, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.net.arrivals import arrivals
from gateway.net.sockets import IP_PKTINFO, SO_TIMESTAMPNS
from gateway.sources.batch import Batch, Peer

_MAX_PEERS = 1024
_NAME_BYTES = 32  # room for a sockaddr_in6
_STAMP_BYTES = socket.CMSG_SPACE(2 * ctypes.sizeof(ctypes.c_long))
_CONTROL_BYTES = _STAMP_BYTES + socket.CMSG_SPACE(12)  # and an in_pktinfo
_DATA_AT = socket.CMSG_LEN(0)  # in a control message, after its length, level and type
_TYPE_AT = ctypes.sizeof(c_size_t) + ctypes.sizeof(c_int)
_MOST_A_CALL = 1024  # UIO_MAXIOV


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


# It never blocks, so it keeps the GIL.
_recvmmsg = ctypes.PyDLL(None).recvmmsg
_recvmmsg.argtypes = (c_int, c_void_p, c_uint, c_int, c_void_p)
_DONT_WAIT = int(socket.MSG_DONTWAIT)


def _table(rows: int, width: int) -> NDArray[np.uint8]:
    """Memory that costs nothing until it is used, which most of it is only after a stall."""
    return np.frombuffer(mmap.mmap(-1, rows * width, flags=mmap.MAP_PRIVATE), np.uint8).reshape(rows, width)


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


class BatchReader:
    """Gathers datagrams from any number of sockets, which must all have the same options, into one batch."""

    def __init__(self, protocol: str, capacity: int, longest: int) -> None:
        self.count = 0
        self._protocol, self.capacity = protocol, capacity
        self._memory = mmap.mmap(-1, capacity * longest, flags=mmap.MAP_PRIVATE)
        self._rows = np.frombuffer(self._memory, np.uint8).reshape(capacity, longest)
        self._largest = self._resident = 0  # rows: of the largest batch since `shrink`, and that it left in memory
        self._names = _table(capacity, _NAME_BYTES)
        self._controls = _table(capacity, _CONTROL_BYTES)
        self._vectors = _table(capacity, ctypes.sizeof(_Vector))
        self._messages = _table(capacity, ctypes.sizeof(_Message))
        for table, field, target in (
            (self._vectors, _Vector.base, self._rows),
            (self._messages, _Header.name, self._names),
            (self._messages, _Header.vectors, self._vectors),
            (self._messages, _Header.control, self._controls),
        ):
            rows = np.arange(capacity, dtype=np.uintp)  # unsigned, as a 32-bit system has addresses above 2**31
            _column(table, field.offset, c_size_t)[:] = rows * target.shape[1] + target.ctypes.data
        _column(self._vectors, _Vector.length.offset, c_size_t)[:] = longest
        _column(self._messages, _Header.vector_count.offset, c_size_t)[:] = 1
        self._first, self._stride = self._messages.ctypes.data, self._messages.shape[1]
        _column(self._messages, _Header.name_length.offset, c_uint)[:] = _NAME_BYTES
        _column(self._messages, _Header.control_length.offset, c_size_t)[:] = _CONTROL_BYTES
        # The kernel overwrites both lengths. Only the name's can differ from one datagram to the next.
        self._name_lengths = _column(self._messages, _Header.name_length.offset, c_uint).data
        self._name_room = memoryview(self._name_lengths.tobytes()).cast("I")
        self._lengths = _column(self._messages, _Message.length.offset, c_uint)
        # Memoryviews cost less here than numpy, whose code has left the processor's cache since the last frame.
        self._control_bytes = self._controls.reshape(-1).data
        self._name_bytes = self._names.reshape(-1).data
        self._kinds = self._controls[0].view(c_int)
        self._stamped: bool | None = None
        self._locals: NDArray[np.uint8] | None = None
        self._peers = _Peers()

    def read(self, descriptors: Iterable[int]) -> int:
        """Add what is waiting on these sockets, as far as there is room. Return how many datagrams that is."""
        count, first, stride, capacity = self.count, self._first, self._stride, self.capacity
        for descriptor in descriptors:
            got = _MOST_A_CALL
            while got == _MOST_A_CALL and (room := capacity - count):
                got = _recvmmsg(descriptor, first + count * stride, min(room, _MOST_A_CALL), _DONT_WAIT, None)
                if got > 0:
                    count += got
        added, self.count = count - self.count, count
        if count > self._largest:
            self._largest = count
        return added

    def discard(self) -> int:
        """Forget what has been read, and return how many datagrams that was."""
        count, self.count = self.count, 0
        self._name_lengths[:count] = self._name_room[:count]
        return count

    def take(self) -> Batch:
        """What has been read, in the order of reading. The arrays are reused by the next read."""
        count = self.discard()  # which leaves the rows as they are
        if self._stamped is None:
            self._learn_controls()
        controls = self._control_bytes[: count * _CONTROL_BYTES].tobytes()
        times = arrivals(controls, _DATA_AT, _CONTROL_BYTES) if self._stamped else [time.monotonic()] * count
        names = self._name_bytes[: count * _NAME_BYTES].tobytes()
        ours = b"" if self._locals is None else self._locals[:count].tobytes()
        if names == names[:_NAME_BYTES] * count and ours == ours[:4] * count:
            peers = [self._peers[names[:_NAME_BYTES] + ours[:4]]] * count
        else:
            peers = [
                self._peers[names[at * _NAME_BYTES : (at + 1) * _NAME_BYTES] + ours[at * 4 : at * 4 + 4]]
                for at in range(count)
            ]
        return Batch(self._protocol, self._rows[:count], self._lengths[:count], times, peers)

    def shrink(self) -> None:
        """Give back the rows that no batch has needed since the last call, or the longest stall would keep them."""
        needed = max(self._largest, self.count)
        start = -(-needed * self._rows.shape[1] // mmap.PAGESIZE) * mmap.PAGESIZE
        if needed < self._resident and start < len(self._memory):
            self._memory.madvise(mmap.MADV_DONTNEED, start)
        self._largest, self._resident = 0, needed

    def _learn_controls(self) -> None:
        self._stamped = self._kinds.item(_TYPE_AT // 4) == SO_TIMESTAMPNS
        at = _STAMP_BYTES * self._stamped
        if self._kinds.item((at + _TYPE_AT) // 4) == IP_PKTINFO:
            self._locals = self._controls[:, at + _DATA_AT + 4 : at + _DATA_AT + 8]  # ipi_spec_dst
