"""What a burst is made from: a sender's last few turns, once the general path has taken them."""

from collections.abc import Hashable, Sequence
from itertools import pairwise

from gateway.protocols import Malformed
from gateway.sources.batch import Peer
from gateway.sources.counter import SenderCounter
from gateway.sources.receiver import Receiver
from gateway.sources.rows import Row
from gateway.sources.stride import Stride
from gateway.steady.headers import Sample
from gateway.steady.layout import NotSteady

Shape = tuple[int, bytes, bytes]  # what must stay the same in a datagram: its length, and its header around the number


def shape_of(data: bytes, row: Row) -> Shape:
    number_at = row.header_bytes if row.number_at is None else row.number_at
    return len(data), data[:number_at], data[number_at + 1 : row.header_bytes]


def has_shape(data: bytes, shape: Shape) -> bool:
    length, head, tail = shape
    return len(data) == length and data.startswith(head) and (not tail or data.startswith(tail, len(head) + 1))


def row_of(receiver: Receiver, data: bytes, peer: Peer) -> Row:
    try:
        row = receiver.row(data, peer)
    except Malformed:
        row = None
    if row is None:
        raise NotSteady
    return row


def samples_of(
    rows: Sequence[Row], datagrams: Sequence[bytes], times: Sequence[float], pauses: Sequence[float]
) -> list[Sample]:
    """`datagrams` are several whole turns, `times` are the last turn's, and `pauses` are the usual ones."""
    samples = []
    strides: dict[Hashable, int] = {}  # most rows are numbered alike
    for at, (row, time, pause) in enumerate(zip(rows, times, pauses, strict=True)):
        own, stride = datagrams[at :: len(rows)], 0
        if (sequence := row.sequence) and row.counter and row.number_at is not None:
            numbers, known = [data[row.number_at] for data in own], sequence.stride
            if numbers[-1] != sequence.last or known.suspected:
                raise NotSteady
            if (key := (row.counter, known.size, known.proved, *numbers)) not in strides:
                strides[key] = _stride(numbers, known, row.counter)
            stride = strides[key]
        samples.append(Sample(row, own[-1], time, pause, stride))
    return samples


def _stride(numbers: list[int], known: Stride, counter: SenderCounter) -> int:
    """The step between a row's numbers, which the general path must have come to trust."""
    stride = known.size * (len(set(numbers)) > 1)
    regular = all(stride in counter.steps(*pair) for pair in pairwise(numbers))
    trusted = known.proved if stride else counter.stuck or counter.gap(numbers[-1] + 1) is not None
    if not (regular and (trusted or not any(numbers))):
        raise NotSteady
    return stride
