"""A socket that is served from inside the loop's wait holds up nothing else, even under a flood."""

import asyncio
import os
import threading

import pytest

from gateway.net import loop


@pytest.fixture
def flood():
    """A descriptor that is always readable."""
    descriptor = os.eventfd(1)
    yield descriptor
    os.close(descriptor)


def serve(flood, callback, main):
    async def run():
        running = asyncio.get_running_loop()
        loop.add_prompt_reader(flood, callback)
        async with asyncio.timeout(30):
            await main(running)
        running.remove_reader(flood)

    loop.run(run())


def test_reads_that_schedule_nothing_take_no_pass_through_the_loop(flood, monkeypatch):
    reads, passes, done, one_pass = [], [], asyncio.Event(), asyncio.BaseEventLoop._run_once
    monkeypatch.setattr(asyncio.BaseEventLoop, "_run_once", lambda self: passes.append(one_pass(self)))
    serve(flood, lambda: done.set() if len(reads) == 500 else reads.append(None), lambda running: done.wait())
    assert (len(reads), len(passes) < 30) == (500, True)


@pytest.mark.parametrize("way", ["soon", "timer", "task", "future"])
def test_what_a_read_schedules_runs_within_a_few_more(flood, way):
    reads, ran_after, done = [], [], asyncio.Event()

    def act(*_):
        ran_after.append(len(reads))
        done.set()

    async def task():
        act()

    def read():
        reads.append(running := asyncio.get_running_loop())
        if len(reads) == 10:
            (future := running.create_future()).add_done_callback(act)
            {
                "soon": lambda: running.call_soon(act),
                "timer": lambda: running.call_later(0, act),
                "task": lambda: running.create_task(task()),
                "future": lambda: future.set_result(None),
            }[way]()

    serve(flood, read, lambda running: done.wait())
    assert ran_after[0] <= 12


def test_timers_threads_and_other_sockets_get_their_turn(flood):
    turns = []

    async def main(running):
        await asyncio.sleep(0.01)
        turns.append("timer")
        turns.append(await asyncio.to_thread(lambda: "thread"))
        other, readable = os.eventfd(0), asyncio.Event()
        running.add_reader(other, readable.set)
        threading.Timer(0.01, os.eventfd_write, (other, 1)).start()
        await readable.wait()
        turns.append("socket")
        running.remove_reader(other)
        os.close(other)

    serve(flood, lambda: None, main)
    assert turns == ["timer", "thread", "socket"]


def test_a_read_that_raises_is_reported_and_reading_goes_on(flood):
    errors, done = [], asyncio.Event()

    async def main(running):
        running.set_exception_handler(lambda _, context: errors.append(context["exception"]))
        await done.wait()

    serve(flood, lambda: done.set() if len(errors) == 3 else 1 / 0, main)
    assert list(map(type, errors)) == [ZeroDivisionError] * 3


def test_a_descriptor_s_next_reader_gets_it_once_the_prompt_one_is_removed(flood):
    reads, done = [], asyncio.Event()

    async def main(running):
        running.remove_reader(flood)
        running.add_reader(flood, done.set)
        await done.wait()

    serve(flood, lambda: reads.append(None), main)
    assert reads == []
