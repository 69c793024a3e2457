"""An open PWM or PCM block: rpi_ws281x's DMA engine, with our clock and coding."""

import ctypes
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gateway.errors import GatewayError
from gateway.outputs.boot import Refusal
from gateway.outputs.driver import Device
from gateway.outputs.drivers import _dma
from gateway.outputs.drivers import _libws2811 as lib
from gateway.outputs.drivers._stopwatch import crystal_time
from gateway.outputs.timers import Reading, TransferTimer
from gateway.wire.encode import Encoder, Frame, wire_bytes

if TYPE_CHECKING:
    from gateway.outputs.drivers._ws281x import DmaPlan

log = logging.getLogger(__name__)

MEMORY_ORDER = 0x18000810  # a four-colour strip type that sends a pixel's bytes as they lie in memory
POLL_SECONDS = 0.0002  # the library polls the DMA; sleep through all but this much of a frame
RUSHED_POLL_SECONDS = 0.0006  # while frames queue for the line, since waking late would slow them
DMA_ACTIVE, DMA_ERROR, DMA_RESET = 1, 1 << 8, 1 << 31  # in a channel's control register
LOOK_SECONDS = 0.00001  # between two looks at a transfer that should be ending
STALL_SECONDS = 1.0  # after it should have ended
PWM_POLARITY = (1 << 4, 1 << 12)  # in the control register, by channel
FIFO_SAMPLES = 64 * 32  # the most that a block has yet to send when the DMA is done
LOOKS_A_TRANSFER = 50  # at the DMA's status, while it is timed
LONGEST_TIMED_SECONDS = 1.0

NEEDS_ROOT = "run as root, or give the service its drop-in with `sudo deploy/install.sh --dma`"
UNKNOWN_BOARD = 'use driver = "spi" or "dpi"'
OTHER_LAYOUT = f"this build of rpi_ws281x lays out its DMA buffer differently; {lib.INSTALL}"
_REMEDIES = {
    -3: f"rpi_ws281x does not know this board; {UNKNOWN_BOARD}",
    -5: NEEDS_ROOT,
    -6: NEEDS_ROOT,
    -9: NEEDS_ROOT,
    -10: "another program may be using this DMA channel; set dma to another",
    -11: "this board does not offer that pin; try GPIO 18 with pwm",
}


class DmaDevice(Device):
    def __init__(self, plan: "DmaPlan") -> None:
        self._plan, self._lib = plan, lib.load()
        self._timer = TransferTimer(plan.explain)
        self._timed_start: tuple[float, float] | None = None  # before and after the start of a transfer to be timed
        self._poll_seconds = POLL_SECONDS
        self._encoded: tuple[object, list[NDArray[np.uint32]]] = None, []  # frames, and their samples as words
        self._resting: frozenset[int] = frozenset()
        with ExitStack() as undo:
            self._claim(undo)
            self._initialise()
            self._locks = undo.pop_all()
        self._allow_a_reset()  # the pin may have floated until now

    def _allow_a_reset(self) -> None:
        self.free_at = time.monotonic() + max(line.part.reset_us for line in self._plan.lines) / 1e6 + POLL_SECONDS
        self._poll_seconds = POLL_SECONDS

    def _claim(self, locks: ExitStack) -> None:
        """The library resets the block and the DMA channel, whoever is using them."""
        plan = self._plan
        finding = _dma.inspect_channel(plan.board.id, plan.dma)
        if finding.level == "error":
            raise Refusal.of(finding)
        if finding.level == "warning":
            log.warning("%s: %s; %s", finding.subject, finding.message, finding.remedy)
        for subject, byte in ((f"the {plan.block} block", _dma.BLOCK_BYTES[plan.block]), (finding.subject, plan.dma)):
            try:
                locks.enter_context(_dma.locked(byte))
            except BlockingIOError:
                raise Refusal(
                    subject, "another program is driving it", "find it with `sudo fuser -v /dev/mem`"
                ) from None
            except OSError as error:
                raise Refusal("/dev/mem", str(error.strerror).lower(), NEEDS_ROOT) from None

    def _initialise(self) -> None:
        plan = self._plan
        self._state = lib.Ws2811(freq=plan.freq, dmanum=plan.dma)
        self._channels = [self._state.channel[slot] for slot in plan.slots]
        pwm = plan.block == "PWM"
        for channel, line, pin in zip(self._channels, plan.lines, plan.pins, strict=True):
            channel.gpionum, channel.count = pin, plan.count
            channel.strip_type, channel.brightness = MEMORY_ORDER, 255
            channel.invert = pwm and line.idles_high
        self._check(self._lib.ws2811_init(self._state))
        for channel, line in zip(self._channels, plan.lines, strict=True):
            # Bytes go end to end into four-colour pixels. The rest of the transfer stays low: the reset.
            channel.count = math.ceil(line.frame_bytes / 4)
        self._private = lib.private_device(self._state, plan.count, plan.size * plan.stride)
        self._encoders: list[Encoder] = []
        self._targets: list[NDArray[Any]]
        if all(str(coding) == "100/110" for coding in plan.codings) and (pwm or not plan.lines[0].idles_high):
            self._targets = [np.ctypeslib.as_array(c.leds, (c.count,)).view(np.uint8) for c in self._channels]
        elif self._private:
            self._take_over_buffer(self._private)
        else:
            self._lib.ws2811_fini(self._state)
            raise GatewayError(OTHER_LAYOUT)

    def _take_over_buffer(self, private: lib.PrivateDevice) -> None:
        """Prepare to write samples ourselves, for codings that the library cannot make."""
        plan = self._plan
        pointer = ctypes.cast(private.pxl_raw, ctypes.POINTER(ctypes.c_uint32))
        buffer = np.ctypeslib.as_array(pointer, (plan.size // 4, plan.stride))
        for channel in self._channels:
            channel.count = 0  # `render` now only starts the transfer
        self._targets = [buffer[:, slot] for slot in plan.slots]
        self._encoders = [
            Encoder(line.part, coding, line.channels, plan.size, inverted=plan.block == "PCM" and line.idles_high)
            for line, coding in zip(plan.lines, plan.codings, strict=True)
        ]

    def look_ahead(self, waiting: Callable[[], Sequence[Frame] | None]) -> None:
        if self._encoders and self._poll_seconds == RUSHED_POLL_SECONDS and not self._timed_start:
            time.sleep(max(0.0, self.free_at - self._poll_seconds - time.monotonic()))
            if (frames := waiting()) is not None:
                self._encode(frames)

    def _encode(self, frames: Sequence[Frame]) -> list[NDArray[np.uint32]]:
        if frames is not self._encoded[0]:
            samples = (encoder.encode(frame) for encoder, frame in zip(self._encoders, frames, strict=True))
            self._encoded = frames, [each.view(">u4").astype(np.uint32) for each in samples]
        return self._encoded[1]

    def wait(self) -> None:
        if self._timed_start and self._private:
            reading, self._timed_start = self._time_transfer(self._private, *self._timed_start), None
            self.timing = self._timer.add(time.monotonic(), reading)
        if (remaining := self.free_at - self._poll_seconds - time.monotonic()) > 0:
            time.sleep(remaining)
        # `render` fills the buffer before it waits, which would tear the frame on the wire.
        if not (self._private and self._ends_well(self._private)):
            self._check(self._lib.ws2811_wait(self._state))

    def _ends_well(self, private: lib.PrivateDevice) -> bool:
        """Wait for the DMA. The library would spin for ever on one that has stalled, and so would its `fini`."""
        planned_end = self.free_at - time.monotonic() + crystal_time()
        while True:
            late = crystal_time() - planned_end
            if (status := private.dma[0] & (DMA_ACTIVE | DMA_ERROR)) != DMA_ACTIVE:
                return not status
            if late > STALL_SECONDS:
                private.dma[0] = DMA_RESET
                raise GatewayError("the DMA transfer hangs; look in `sudo dmesg`, or set dma to another channel")
            time.sleep(max(LOOK_SECONDS, late / LOOKS_A_TRANSFER))

    def _time_transfer(self, private: lib.PrivateDevice, starting: float, started: float) -> Reading:
        """Look at the DMA until it is done. A look that comes late only widens the bounds."""
        planned = self._plan.frame_seconds
        busy = started
        while (now := crystal_time()) < started + LONGEST_TIMED_SECONDS and private.dma[0] & DMA_ACTIVE:
            busy = now
            time.sleep(planned / LOOKS_A_TRANSFER)
        done, fifo = crystal_time(), FIFO_SAMPLES / self._plan.stride / self._plan.codings[0].clock_hz
        fed = (busy + done) / 2 - started
        likely = min(max(planned, fed), fed + fifo)  # how full the FIFO was cannot be seen
        return Reading((busy - started) / planned, likely / planned, (done - starting + fifo) / planned)

    def write(self, frames: Sequence[Frame]) -> float:
        for index, (frame, target) in enumerate(zip(frames, self._targets, strict=True)):
            if index in self._resting:
                continue
            if self._encoders:
                # The buffer is uncached, where memcpy can raise SIGBUS on arm64. A copy with a stride
                # makes only aligned 32-bit stores.
                words = self._encode(frames)[index]
                target[::2], target[1::2] = words[::2], words[1::2]
            else:
                data = wire_bytes(self._plan.lines[index].part, frame)
                target[: len(data)] = data
        return self._render()

    def _render(self) -> float:
        self._state.render_wait_time = 0  # the library's own pause assumes 1.25 µs bits
        starting = crystal_time()
        self._check(self._lib.ws2811_render(self._state))
        started = time.monotonic()
        if started >= self._timer.due_at:
            self._timed_start = starting, crystal_time()
        self._poll_seconds = RUSHED_POLL_SECONDS if started - self.free_at < 2 * RUSHED_POLL_SECONDS else POLL_SECONDS
        self.free_at = started + self._plan.frame_seconds
        return started

    def rest(self, places: frozenset[int]) -> None:
        if not self._private:
            raise GatewayError(OTHER_LAYOUT)
        if not self._encoders:
            self._take_over_buffer(self._private)  # the library can only send bits
        plan, changed, self._resting = self._plan, places ^ self._resting, places
        for place in changed:
            line, target = plan.lines[place], self._targets[place]
            high = line.invert if place in places else line.idles_high
            # PWM inverts at the pin. PCM cannot, so its pin is moved by sending it the level.
            target[::2] = target[1::2] = 0xFFFFFFFF * (high and plan.block == "PCM")
            if plan.block == "PWM":
                polarity = PWM_POLARITY[plan.slots[place]]
                self._private.pwm[0] = self._private.pwm[0] & ~polarity | polarity * high
                self._allow_a_reset()
            elif line.invert or line.idles_high:
                self._render()
        self.wait()

    def close(self) -> None:
        self._lib.ws2811_fini(self._state)
        self._locks.close()

    def abandon(self) -> None:
        self._lib.ws2811_cleanup(self._state)  # `fini` would stop the clock under our successor
        self._locks.close()

    def _check(self, code: int) -> None:
        if code:
            reason = self._lib.ws2811_get_return_t_str(code).decode()
            raise GatewayError(f"rpi_ws281x: {reason}; {_REMEDIES.get(code, 'run `pixelgate doctor`')}")
