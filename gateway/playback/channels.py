"""Which channel of a sequence feeds which slot of an output. Playing and recording share it."""

from typing import NamedTuple

import numpy as np

from gateway.config import OutputPlan, Plan
from gateway.fseq.header import ChannelRange, Header, Master
from gateway.playback.layer import FULL, Claim
from gateway.protocols import SLOTS
from gateway.sources.channels import Indices, Values


def sequence_channels(plan: Plan, output: OutputPlan) -> Indices:
    """For each of the output's `ddp_slots`, its channel in a sequence, from 0."""
    first = plan.settings.input.ddp.first_channel
    return output.ddp_offsets + ((plan.settings.playback.first_channel or first) - first)


def master_slots(plan: Plan, output: OutputPlan) -> dict[Master, int]:
    """The output's dimmers that have no channel, as a recording names them."""
    patch, at = output.patch, int(sequence_channels(plan, output).min())
    slots = np.setdiff1d(patch.masters, output.ddp_slots).tolist() if len(patch.masters) else []
    return {Master(at, patch.universes[slot // SLOTS], slot % SLOTS + 1): slot for slot in slots}


def ranges_read(plan: Plan, most: int) -> list[ChannelRange]:
    """The channels that the outputs read. The smallest gaps are bridged to make at most this many ranges."""
    channels = np.sort(np.concatenate([sequence_channels(plan, output) for output in plan.outputs]))
    gaps = np.flatnonzero(np.diff(channels) > 1)
    widest = np.sort(gaps[np.argsort(channels[gaps] - channels[gaps + 1], kind="stable")[: most - 1]])
    firsts, lasts = channels[[0, *widest + 1]].tolist(), channels[[*widest, -1]].tolist()
    return [ChannelRange(first, last + 1 - first) for first, last in zip(firsts, lasts, strict=True)]


class Routing(NamedTuple):
    """The slots that a sequence has levels for, and where each lies in a stored frame."""

    claims: list[Claim]
    places: Indices  # for the claims' slots, end to end
    unstored: Indices  # which of those are dimmers that the sequence says nothing about
    run: slice | None  # the same as `places`, if those are in order with no gap

    def levels(self, frame: Values) -> Values:
        """A show from xLights knows no dimmers. They go to full, whatever the console left them at."""
        if self.run:
            return frame[self.run]
        levels = frame.take(self.places, None, None, "wrap")
        levels[self.unstored] = FULL
        return levels


def route(plan: Plan, header: Header) -> Routing:
    """A channel that the sequence lacks is not claimed, which is not the same as black."""
    masters = header.masters or ()
    masters_at = header.channels - len(masters)
    master_places = {master: masters_at + number for number, master in enumerate(masters)}
    firsts, sizes = np.array(header.ranges, np.int64).T
    starts, order = np.cumsum(sizes) - sizes, np.lexsort((sizes, firsts))
    claims, places = [], [np.zeros(0, np.int64)]
    for output in plan.outputs:
        channels = sequence_channels(plan, output)
        home = order[np.searchsorted(firsts[order], channels, "right") - 1]
        into = channels - firsts[home]
        stored = (into >= 0) & (into < sizes[home]) & (starts[home] + into < masters_at)
        if stored.any():
            dimmers = master_slots(plan, output)
            claims.append(Claim(output, np.append(output.ddp_slots[stored], np.array([*dimmers.values()], np.intp))))
            places += [(starts[home] + into)[stored], np.array([master_places.get(m, -1) for m in dimmers], np.int64)]
    joined = np.concatenate(places).astype(np.intp)
    in_order = len(joined) and joined[0] >= 0 and (np.diff(joined) == 1).all()
    return Routing(claims, joined, np.flatnonzero(joined < 0), slice(joined[0], joined[-1] + 1) if in_order else None)
