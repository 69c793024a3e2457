"""The other processes of the benchmark: `python -m tests.bench.stand_ins NAME [ARGUMENTS]`."""

import asyncio
import sys
import time

import numpy as np

import gateway


def dpi_into_memory():
    """The gateway with ordinary memory for a display, paced like its scan-out."""
    from gateway.outputs.drivers._drm_display import Display
    from gateway.outputs.drivers.dpi import DpiPlan

    class Memory(Display):
        def __init__(self, plan):
            self.mode = plan.mode

        def pictures(self):
            return list(np.zeros((2, self.mode.height, self.mode.width), np.uint32))

        def show(self, picture):
            time.sleep(-time.monotonic() % self.mode.frame_seconds)
            return time.monotonic()

        start = close = lambda self: None

    DpiPlan.open_display = lambda plan: Memory(plan)
    gateway.main(sys.argv[2:])


def only_reading():
    """The gateway's sockets and event loop with no engine behind them, for bursts of 120 packets."""
    from gateway.net import loop
    from gateway.net.gate import Gate
    from gateway.net.listener import Listener
    from gateway.net.sockets import buffer_asked
    from gateway.sources.batch import Expectation
    from gateway.sources.tally import Tally

    async def listen():
        burst = Expectation(120, 0.0008, begun=False)
        listener = Listener("sacn", ("0.0.0.0", 5568, True), Tally(), Gate(()), lambda batch: burst)
        listener.size_buffers(buffer_asked(120))
        listener.start()
        print("ready", flush=True)
        await asyncio.sleep(3600)

    loop.run(listen())


def usual_script():
    """What people write: the `sacn` receiver feeding rpi_ws281x, for 680 pixels on four universes."""
    import sacn
    from rpi_ws281x import Color, PixelStrip

    strip, receiver = PixelStrip(680, 18), sacn.sACNreceiver()
    strip.begin()

    def on_packet(packet):
        data, first = packet.dmxData, (packet.universe - 1) * 170
        for pixel in range(170):
            strip.setPixelColor(first + pixel, Color(*data[3 * pixel : 3 * pixel + 3]))
        if packet.universe == 4:
            strip.show()

    for universe in range(1, 5):
        receiver.register_listener("universe", on_packet, universe=universe)
    receiver.start()
    print("ready", flush=True)
    time.sleep(3600)


def watchers():
    """A scrape every second, and the WebSockets of three open pages."""
    import aiohttp

    async def page(session):
        async with session.ws_connect("/api/v1/live") as socket:
            async for _ in socket:
                pass
        sys.exit("a page was disconnected")

    async def watch():
        async with aiohttp.ClientSession(sys.argv[2], raise_for_status=True) as session:
            pages = [asyncio.create_task(page(session)) for _ in range(3)]
            print(f"{len(pages)} pages", flush=True)
            for _ in range(3600):
                await asyncio.gather((await session.get("/metrics")).read(), asyncio.sleep(1))

    asyncio.run(watch())


if __name__ == "__main__":
    globals()[sys.argv[1]]()
