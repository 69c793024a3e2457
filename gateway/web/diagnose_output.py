"""Why one output is dark, slow, dim or partly lit."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from gateway.engine import LiveOutput
from gateway.frames.universe import UniverseMerge
from gateway.protocols import SLOTS
from gateway.service.runner import Runner
from gateway.sources.stream import Source
from gateway.text import spans
from gateway.web.diagnosis import OUTPUTS, Diagnosis
from gateway.web.strays import has_sender


def diagnose_output(output: LiveOutput, runner: Runner, on_a_pi: bool) -> list[Diagnosis]:
    found = [*_line(output, runner, on_a_pi), *_rate(output), *_coverage(output), *_dimming(output)]
    return [diagnosis._replace(outputs=[output.plan.name]) for diagnosis in found]


def _line(output: LiveOutput, runner: Runner, on_a_pi: bool) -> Iterator[Diagnosis]:
    if runner.error:
        yield Diagnosis("error", "device_failed", f"The device of {OUTPUTS} failed and is retried: {runner.error}.")
    elif runner.timing and runner.timing.fault:
        yield Diagnosis("error", "line_timing", f"The line of {OUTPUTS} is off its timing. {runner.timing.fault}")
    if on_a_pi and output.plan.config.driver == "virtual":
        message = f"No pin carries {OUTPUTS}: a virtual output shows only on this page. Choose a line under Patch."
        yield Diagnosis("warning", "virtual_output", message)


def _has_sender(merge: UniverseMerge) -> bool:
    return has_sender([contribution.stream for contribution, _ in merge.owners])


def _rivals(output: LiveOutput) -> tuple[Source, Source, int] | None:
    """Two senders that both decide some slot, and their priority."""
    for merge in output.input.merges:
        for (one, its), (other, others) in combinations(merge.owners, 2):
            if (its & others).any() and not (one.stream.source.local or other.stream.source.local):
                return one.stream.source, other.stream.source, one.stream.rank
    return None


def _rate(output: LiveOutput) -> Iterator[Diagnosis]:
    stats, top = output.stats, output.plan.max_fps
    rate = stats.fps + stats.skipped_fps
    live = any(map(_has_sender, output.input.merges))
    if rivals := _rivals(output):
        # Each sender's frames count, so what looks like bunching or too fast a console is the merge.
        one, other = sorted(map(str, rivals[:2]))
        message = (
            f"{one} and {other} both send to {OUTPUTS} at priority {rivals[2]}, so their levels are merged. "
            "Stop one of them, or give it a lower priority."
        )
        yield Diagnosis("warning", "merging", message)
    elif stats.skipped_fps and rate > top:
        message = f"Input is faster than the line: {rate:.0f} fps for {OUTPUTS}, where {top:.0f} fit."
        remedy = f"Lower the {'console' if live else 'show'}'s rate, or split the strip."
        yield Diagnosis("warning", "input_too_fast", f"{message} {remedy}")
    elif live and stats.skipped_fps > rate / 4:
        message = f"Frames for {OUTPUTS} come in bunches, and some are skipped. Look for Wi-Fi or a busy CPU."
        yield Diagnosis("warning", "bunched_frames", message)


def _coverage(output: LiveOutput) -> Iterator[Diagnosis]:
    """A sender whose packets end before the strip does. A universe with no sender at all is `no_signal`."""
    merges, patch = output.input.merges, output.plan.patch
    short = [merge for merge in merges if merge.unsourced is not None and _has_sender(merge)]
    if not short:
        return
    missing = np.concatenate([np.zeros(SLOTS, bool) if m.unsourced is None else m.unsourced for m in merges])
    missing[patch.masters] = False
    short = [merge for merge in short if missing.reshape(-1, SLOTS)[merges.index(merge)].any()]
    if short:
        by_pixel = (missing[slots].reshape(s.inputs, -1) for s, slots in zip(patch.segments, patch.inputs, strict=True))
        covered = ~np.concatenate([rows.any(axis=1) for rows in by_pixel])
        source = short[0].owners[0][0].stream.source
        where = "" if source.protocol == "ddp" else f" on universe {spans([merge.universe for merge in short])}"
        message = (
            f"{source} covers only {covered.sum()} of the {len(covered)} pixels of {OUTPUTS}. "
            f"Make it send more channels{where}, or correct the length under Patch."
        )
        yield Diagnosis("warning", "partly_covered", message)


def _dimming(output: LiveOutput) -> Iterator[Diagnosis]:
    plan, patch = output.plan, output.plan.patch
    if output.limited:
        own = output.cap.allowed_ma >= output.own_ma
        limit = "the output's max_current_ma" if own else f'supply "{plan.supply}"'
        message = f"Power limited: the light of {OUTPUTS} is dimmed to stay within {limit}."
        remedy = "If the supply and the wires can carry more, raise the limit under Patch."
        yield Diagnosis("warning", "power_limited", f"{message} {remedy}")
    if not plan.config.global_brightness or not any(segment.brightness for segment in patch.segments):
        yield Diagnosis("warning", "brightness_zero", f"The brightness of {OUTPUTS} is 0. Raise it under Patch.")
    if len(patch.masters) or any("D" in segment.input_order for segment in patch.segments):
        yield from _dimmers(output)


def _dimmers(output: LiveOutput) -> Iterator[Diagnosis]:
    """A dimmer at 0 is named only while it hides colours that are being sent."""
    patch = output.plan.patch
    slots = np.frombuffer(b"".join(merge.levels for merge in output.input.merges), np.uint8)
    for segment, inputs, dimmer in zip(patch.segments, patch.inputs, patch.segment_dimmers, strict=True):
        pixels, letters = slots[inputs].reshape(segment.inputs, -1), np.array(list(segment.slot_letters))
        if not pixels[:, (letters != "D") & (letters != "X")].any():
            continue
        for slot in (patch.dimmer, dimmer):
            if slot is not None and not slots[slot]:
                address = f"universe {patch.universes[slot // SLOTS]}, channel {slot % SLOTS + 1}"
                message = f"The dimmer at {address} is at 0, which darkens {OUTPUTS}. Raise it on the console."
                yield Diagnosis("warning", "dimmer_zero", message)
        if "D" in segment.input_order and not pixels[:, letters == "D"].any():
            message = f"Each pixel's own dimmer is at 0, which darkens {OUTPUTS}. Raise them, or check input_order."
            yield Diagnosis("warning", "dimmer_zero", message)
