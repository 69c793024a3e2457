"""The listener on a real loopback socket, with a stand-in for the engine that the test makes slow or expectant."""

import asyncio
import math
import random
import socket

import pytest

from gateway.net.gate import Gate
from gateway.net.listener import Listener
from gateway.sources.batch import Expectation
from gateway.sources.tally import Tally
from tests.support.running import loopback_address


class Rig:
    def __init__(self, sender):
        self.tally, self.batches, self.sent, self.during_batch = Tally(), [], 0, lambda: None
        self._sender, self._target = sender, (loopback_address(), 5568)
        self.listener = Listener("sacn", (*self._target, False), self.tally, Gate(()), self._deliver)

    def _deliver(self, batch):
        self.batches.append([int.from_bytes(data) for data in batch.datagrams()])
        return self.during_batch()

    def send(self, count):
        for number in range(self.sent, self.sent + count):
            self._sender.sendto(number.to_bytes(4), self._target)
        self.sent += count

    @property
    def dropped(self):
        self.listener.count_drops()
        return self.tally.dropped["sacn"]["socket_overflow"]

    async def settle(self):
        async with asyncio.timeout(10):
            while sum(map(len, self.batches)) + self.dropped < self.sent:  # noqa: ASYNC110
                await asyncio.sleep(0.002)
        assert sum(map(len, self.batches)) + self.dropped == self.sent


@pytest.fixture
async def rig():
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        rig = Rig(sender)
        rig.listener.size_buffers(400_000)
        rig.listener.start()
        yield rig
        rig.listener.close()


async def test_what_waits_after_one_stall_is_delivered(rig):
    rig.send(3000)
    await rig.settle()
    assert rig.batches == [list(range(3000 - rig.dropped))]
    assert 0 < rig.dropped < 3000


async def test_a_buffer_that_overflows_again_and_again_is_emptied_and_counted(rig, monkeypatch):
    monkeypatch.setattr("gateway.net.listener.OVERLOAD_SECONDS", 60)
    rig.during_batch = lambda: rig.send(3000) if len(rig.batches) <= 2 else None
    rig.send(3000)
    await rig.settle()
    rig.send(5)
    await rig.settle()
    assert [batch[0] for batch in rig.batches] == [0, 3000, 9000]


async def test_a_drain_that_leaves_packets_waiting_says_how_far_it_came(rig, monkeypatch):
    monkeypatch.setattr(rig.listener._reader, "capacity", 200)
    before = asyncio.get_running_loop().time()
    rig.send(250)
    assert before - 0.01 < rig.listener.drain() < asyncio.get_running_loop().time()
    assert (rig.listener.drain(), list(map(len, rig.batches))) == (math.inf, [200, 50])


@pytest.mark.parametrize("rest", [6, 3], ids=["the rest comes", "some is lost"])
async def test_the_start_of_an_expected_burst_waits_for_the_rest(rig, rest):
    rig.during_batch = lambda: Expectation(10, 0.005, begun=False)
    rig.send(1)
    await rig.settle()
    rig.send(4)
    rig.listener._readable()
    rig.send(rest)
    await rig.settle()
    assert list(map(len, rig.batches)) == [1, 4 + rest]


async def test_the_memory_of_a_long_batch_is_given_back_but_not_that_of_packets_which_wait(rig):
    rig.send(200)
    await rig.settle()
    rig.listener.shrink()
    rows = rig.listener._reader._rows
    assert rows[199].any()
    rig.send(20)
    rig.listener._read()
    rig.listener.shrink()
    rig.listener.drain()
    assert (rig.batches[-1], rows[199].any()) == (list(range(200, 220)), False)


async def test_batches_of_one_length_from_two_senders_keep_their_senders(rig):
    ports = []
    rig.listener._deliver = lambda batch: ports.append([peer.port for peer in batch.peers])
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as other:
        turns = [(one, one), (other, other), (one, other), (one, one), (other, one)]
        for turn in turns:
            for sender in turn:
                sender.sendto(b"same", rig._target)
            rig.listener.drain()
        assert ports == [[sender.getsockname()[1] for sender in turn] for turn in turns]


async def test_many_sockets_with_several_packets_each_give_them_in_order_of_arrival(rig):
    targets = [rig.listener.open_side(loopback_address()).getsockname() for _ in range(12)]
    for rig._target in random.Random(1).choices(targets, k=100):
        rig.send(1)
    await rig.settle()
    assert rig.batches == [list(range(100))]
