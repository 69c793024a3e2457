"""Give every run of a sheet its universe and channel."""

from itertools import pairwise

from gateway.importers.draft import Draft, Keys
from gateway.importers.report import ChoiceNeeded, Report
from gateway.pixels.segment import DmxAddress, ResolvedSegment
from gateway.protocols import SLOTS
from gateway.schema import colours_of

USUAL_UNIVERSE_SIZES = (510, SLOTS)


def input_width(keys: Keys) -> int:
    """Channels a pixel."""
    return _segment(keys | {"pixels": 1}).width


def _segment(keys: Keys) -> ResolvedSegment:
    own = {key: keys[key] for key in ("universe", "channel", "universe_size", "group", "input_bits") if key in keys}
    sent = keys.get("input_order") or colours_of(keys.get("order") or keys["part"].order)
    return ResolvedSegment(keys["pixels"], input_order=sent, **own)


def extent(keys: Keys) -> tuple[DmxAddress, DmxAddress]:
    """A run's last address, and the one after it."""
    segment = _segment(keys)
    channels = segment.inputs * segment.width
    return segment.address(channels - 1), segment.address(channels)


def convert_absolute(runs: list[Draft], heading: str, is_said: bool, where: str, report: Report) -> None:
    """Turn channels that count through all universes into a universe and a channel. `is_said` if the heading does."""
    counted = [run for run in runs if "channel" in run.keys]
    beyond = next((run for run in counted if run.keys["channel"] > run.keys.get("universe_size", SLOTS)), None)
    if not counted or not (is_said or beyond or all("universe" not in run.keys for run in counted)):
        return
    unsized = [run for run in counted if "universe_size" not in run.keys]
    ends = ((run, _segment(run.keys)) for run in unsized)
    crossing = (run for run, each in ends if each.channel + each.inputs * each.width - 1 > min(USUAL_UNIVERSE_SIZES))
    if run := next(crossing, None):
        run = beyond or run
        cause = f"a channel is from 1 to {SLOTS} in its universe, and these look absolute, counting through all of them"
        remedy = "give --universe-size 510, as is usual for pixels, or 512, as consoles count"
        message = f"{run.origin}, {heading} = {run.keys['channel']}: {cause}; {remedy}"
        raise ChoiceNeeded(message, "universe-size", list(map(str, USUAL_UNIVERSE_SIZES)))
    first = _first_universe(counted)
    for run in counted:
        size = run.keys.get("universe_size", SLOTS)
        steps, slot = divmod(run.keys["channel"] - 1, size)
        if run.keys.get("universe", first) not in (first, first + steps):
            found = f"with {size} channels a universe, absolute channel {run.keys['channel']} is in {first + steps}"
            report.error(run.origin, f"{found}, not {run.keys['universe']}; check the row and --universe-size")
        run.keys["universe"], run.keys["channel"] = first + steps, slot + 1
    report.note(where, f"the channels under {heading} are taken as absolute, with channel 1 in universe {first}")


def _first_universe(counted: list[Draft]) -> int:
    """The one that absolute channel 1 is in. A row may give that or its own, so the lowest channel tells best."""
    stated = [run.keys for run in counted if "universe" in run.keys]
    if not stated:
        return 1
    keys = min(stated, key=lambda keys: keys["channel"])
    given, steps = keys["universe"], (keys["channel"] - 1) // keys.get("universe_size", SLOTS)
    return int(given - steps if given >= steps else given)


def fill_addresses(runs: list[Draft], lines: list[list[Draft]], report: Report) -> None:
    """A run with no address follows the one before it on its line. A line with none takes a fresh universe."""
    for run in runs:
        if "universe" in run.keys:
            run.keys.setdefault("channel", 1)
    for before, run in pairwise(runs):
        if run.keys.get("follows") and "universe" in before.keys:
            _start_at(run, extent(before.keys)[1], report)
    spans: list[tuple[DmxAddress, DmxAddress, str]] = []
    highest = max((extent(run.keys)[0][0] for run in runs if "universe" in run.keys), default=0)
    for line in sorted(lines, key=lambda line: "universe" not in line[0].keys):
        following = (highest + 1, 1)
        for run in line:
            if "universe" not in run.keys:
                _start_at(run, following, report)
            last, following = extent(run.keys)
            highest = max(highest, last[0])
            spans.append(((run.keys["universe"], run.keys["channel"]), last, run.origin))
            if run.keys.get("end_universe", last[0]) != last[0]:
                found = f"its pixels end in universe {last[0]}, where the sheet says {run.keys['end_universe']}"
                report.note(run.origin, f"{found}; if universes are not filled, give --universe-size")
    reach: tuple[DmxAddress, str] = ((-1, 0), "")
    for first, last, origin in sorted(spans, key=lambda span: span[0]):
        if first <= reach[0]:
            other = reach[1].rpartition(", ")[2]
            report.note(origin, f"from {first[0]}/{first[1]} it reads channels that {other} reads too")
        reach = max(reach, (last, origin))


def _start_at(run: Draft, address: DmxAddress, report: Report) -> None:
    run.keys["universe"], run.keys["channel"] = address
    report.note(run.origin, "it has no address, so it starts at {}/{}".format(*address))
