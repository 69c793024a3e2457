"""What the headings, rows and cells of people's own sheets and of consoles' patches mean."""

import json
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import main
from gateway.errors import UsageError
from gateway.importers.sheets.headings import meanings
from tests.support.sheets import read_sheet, runs


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return partial(read_sheet, tmp_path_factory.mktemp("sheet"))


HEADINGS = {
    "pixels": "# of Pixels|No. LEDs|LED qty|PixelCount|NUMLEDS|Total nodes|Length (px)|Anzahl LEDs|LEDs per strip|px",
    "name": "Prop name|Fixture|Label|Model|Description|Strip name|Bezeichnung",
    "part": "Chip|IC type|LED type|Part number|Part ID|Chipset|Strip type",
    "universe": "Universe #|Start Uni.|E1.31 universe|Art-Net Universe|Universe No|Univ",
    "channel": "Start Ch.|DMX channel|First channel|channelStart|Kanal",
    "address": "DMX Address|Universe/Channel|U/C|Start addr|Patch",
    "line": "Port #|Controller port|Output No.|Data line",
    "controller": "Controller name|Gateway|Box",
    "null_start": "Null pixels|Start nulls",
    "universe_size": "Channels per universe",
}


@pytest.mark.parametrize("column", HEADINGS)
def test_a_heading_is_read_by_its_meaning(column):
    for heading in HEADINGS[column].split("|"):
        for spelling in (heading, heading.upper(), heading.lower()):
            ranks = meanings(spelling)
            assert min(ranks, key=ranks.get) == column, spelling


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Type", ("Strip", "Bullet")),
        ("Pixel Type", ("Square", "Seed")),
        ("Order", ("2", "1")),
        ("Output", ("12V", "12V")),
        ("Port", ("5568", "5568")),
        ("Driver", ("Mean Well 350", "LRS-100")),
        ("Start", ("left", "top")),
        ("Direction", ("north", "up")),
        ("Count", ("1", "1")),
        ("Group", ("2", "2")),
        ("Pixel pitch", ("25", "50")),
        ("LEDs (per m)", ("30", "60")),
        ("Start pixel", ("1", "41")),
        ("Number of universes", ("1", "1")),
        ("Power port", ("1", "1")),
    ],
)
def test_a_column_that_only_sounds_like_ours_is_not_used(read, heading, cells):
    outputs, notes = read("Name,{},LEDs,Uni\nEave,{},40,3\nPost,{},8,4\n".format(heading, *cells))
    assert outputs == read("Name,LEDs,Uni\nEave,40,3\nPost,8,4\n")[0]
    assert f'column "{heading}"' in notes


READ = {
    "a desk's channel": ("Chan,Pixels,Universe,Address\n7,5,2,10\n8,5,2,25", {}, ["5@2/10", "5@2/25"]),
    "and a DMX channel": ("Channel,Pixels,Uni,DMX Channel\n701,5,2,10", {}, ["5@2/10"]),
    "ranges": (
        'pixels,universe\n200,3-4\n200,U5 \u2013 U6\n200,7 to 8\n400,"9, 10, 11"',
        {},
        ["200@3/1", "200@5/1", "200@7/1", "400@9/1"],
    ),
    "an end alone": ("pixels,end channel\n10,30", {}, ["10@1/1"]),
    "channel ranges": ("pixels,universe,channel\n10 px,2,31-60", {}, ["10@2/31"]),
    "address ranges": ("pixels,address\n10,2/31-2/60\n10,3/1<30", {}, ["10@2/31", "10@3/1"]),
    "absolute 510": ("pixels,start channel\n200,1\n9,601", {"universe_size": 510}, ["200@1/1", "9@2/91"]),
    "absolute 512": ("pixels,address\n9,1025", {"universe_size": 512}, ["9@3/1"]),
    "absolute in one": ("pixels,start channel\n10,1\n9,31", {}, ["10@1/1", "9@1/31"]),
    "absolute from 20": ("pixels,uni,channel\n9,20,1\n9,21,511", {"universe_size": 510}, ["9@20/1", "9@21/1"]),
    "absolute beside": ("pixels,uni,channel,abs channel\n9,2,4,514", {}, ["9@2/4"]),
    "spares": (
        "port,name,pixels,uni\n1,Eave,9,1\n2,(Spare),,2\n3,,,3\n4,Old,0,\n5,,n/a,\n6\n7,Spare,4,7",
        {},
        ["9@1/1", "4@7/1"],
    ),
    "filled down": (
        "port,pixels,uni,ch\n1,10,1,\n,5,,\n,5,,101\n2,7,2,",
        {"fill_down": True},
        ["10@1/1 5@1/31 5@1/101", "7@2/1"],
    ),
    "named columns": ("Dots,Nodes,Uni\n4,9,1", {"columns": {"pixels": "dots", "universe": "2"}}, ["4@9/1"]),
    "receivers": ("port,receiver,pixels,uni\n1,A,4,1\n1,B,4,2", {}, ["4@1/1", "4@2/1"]),
    "pins of another board": ("pin,pixels,uni\n2,4,1\n2,4,2", {}, ["4@1/1 4@2/1"]),
}


@pytest.mark.parametrize("kind", READ)
def test_addresses_and_lines_as_people_keep_them(read, kind):
    sheet, choices, expected = READ[kind]
    assert runs(read(sheet, **choices)[0]) == expected


def test_absolute_channels_run_on_through_universes_of_the_given_size(read):
    assert read("pixels,start channel\n200,2", universe_size=512)[0][0]["universe_size"] == 512


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("pixels,start channel\n10,1\n9,2041", "row 3.* look absolute.* --universe-size"),
        ("pixels,start channel\n200,1", "--universe-size"),
        ("leds,nodes\n1,2", "--column pixels=1 or --column pixels=2"),
        ("dots,uni\n1,2", "--column pixels=HEADING"),
        ("pixels,uni,ch\n5,1,1\n5,,16", "--fill-down"),
        ("type,pixels\nWS2899,5", "no such part"),
        ("part,pixels\nWS2812B RGBW,5", "4 colours"),
        ("name,pixels\n" + "x" * 140_000 + ",5", "row 2: the line is too long"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_ambiguous_names_its_cause_and_its_flag(read, sheet, words):
    with pytest.raises(UsageError, match=words):
        read(sheet)


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("port,pixels\n1,5\n,5", "merged with the one above, give --fill-down"),
        ("pixels,universe\n100,1-2", "end in universe 1, where the sheet says 2"),
        ("port,pixels\n1,5\n2,5\n1,5", "row 4: it goes on the line of row 2"),
        ("pin,pixels\n18,5", "taken for GPIO numbers"),
        ("pixels,channels\n5,99", "99 channels are not its pixels"),
    ],
)
def test_what_may_mean_something_else_gets_a_note(read, sheet, words):
    assert words in read(sheet)[1]


@pytest.mark.parametrize(
    ("heading", "cells", "shares"),
    [
        ("Brightness %", ("45", "1", "20%"), [0.45, 0.01, 0.2]),
        ("Brightness", ("45", "100"), [0.45, 1]),
        ("Brightness", ("0.5", "1", "20%"), [0.5, 1, 0.2]),
        ("Brightness (%)", ("0.5", "1"), [0.5, 1]),
        ("Brightness (0-255)", ("51",), [0.2]),
    ],
)
def test_brightness_follows_its_column_s_scale(read, heading, cells, shares):
    outputs, _ = read(f"pixels,{heading}\n" + "".join(f"1,{cell}\n" for cell in cells))
    assert [output["brightness"] for output in outputs] == shares


def test_a_part_is_found_among_words_or_by_its_colours(read):
    outputs, notes = read(
        "Type,Pixels,Channels\n12V WS2815 strip,1,\nSK6812 RGBW 60/m,1,\nRGBW,1,\nBullet,2,8\nSeed,1,"
    )
    assert [output["part"] for output in outputs] == ["ws2815", *["sk6812-rgbw"] * 3, "ws2812b"]
    assert '"Seed" under Type names no part' in notes


@pytest.mark.parametrize(
    ("cells", "part", "order", "following"),
    [
        (",w,", "ws2812b", "W", 5),
        (",RGBWW,", "ws2805", "RGBWC", 21),
        (",GRB+CCT,", "ws2805", "GRBWC", 21),
        ("RGB+CCT,,", "ws2805", None, 21),
        ("fw1906,,", "fw1906", None, 21),
        ("ucs8904,grbw,", "ucs8904", "GRBW", 17),
        ("WS2812,,drgb", "ws2812", None, 17),
        ("NeoPixel,,", "ws2812b", None, 13),
    ],
)
def test_any_order_is_read_and_sets_where_the_next_row_starts(read, cells, part, order, following):
    (output,), _ = read(f"port,pixels,part,colour order,input order\n1,4,{cells}\n1,1,{cells}")
    first, second = output["segment"]
    assert (output["part"], first.get("order"), second["channel"]) == (part, order, following)


@pytest.mark.parametrize(
    ("rows", "pixels"),
    [
        ([",42,,"], []),
        (["Gesamt,42,,"], []),
        (["Total:,41,,"], []),
        ([",42,,Total"], []),
        (["Front total,42,,"], []),
        ([",42,,", "C,5,3,3", "D,6,4,4", ",11,,", ",53,,"], [5, 6]),
        (["Arch,42,3,3"], [42]),
        (["Arch,42,,"], [42]),
        ([",42,3,3"], [42]),
        ([",43,,"], [43]),
        (["Total Eclipse,42,3,3"], [42]),
        (["Total,7,3,3"], [7]),
    ],
)
def test_a_total_is_left_out_and_a_strip_as_long_as_the_others_stays(read, rows, pixels):
    outputs, _ = read("\n".join(["name,pixels,universe,port", "A,30,1,1", "B,12,2,2", *rows]))
    assert [output["pixels"] for output in outputs] == [30, 12, *pixels]


def test_a_remark_about_totals_makes_no_total(read):
    assert len(read("name,pixels,notes\nA,30,\nB,30,total rewire")[0]) == 2


def test_a_total_may_come_first_but_needs_rows_that_differ_from_it(read):
    assert runs(read("name,pixels,uni\n,42,\nA,30,1\nB,12,2")[0]) == ["30@1/1", "12@2/1"]
    assert len(read("pixels\n30\n12\n42")[0]) == 3


TWO = {
    "a column": "ctrl,port,pixels,uni\nBarn,1,5,1\nbarn,2,5,2\nPond,1,7,3",
    "merged cells": "controller,port,pixels,uni\nBarn,1,5,1\n,2,5,2\nPond,1,7,3",
    "devices": "device,port,pixels,uni\nBarn,1,5,1\nBarn,2,5,2\nPond,1,7,3",
    "with addresses": "box,ip,port,pixels,uni\nBarn,192.0.2.1,1,5,1\n,192.0.2.1,2,5,2\nPond,192.0.2.2,1,7,3",
    "headings": "port,pixels,uni\nBarn\n1,5,1\n2,5,2\nPond\n1,3,3\n2,4,4",
    "tables": "Barn\nport,pixels,uni\n1,5,1\n2,5,2\n\nPond\nPort,Pixels,Uni\n1,3,3\n2,4,4",
}


@pytest.mark.parametrize("form", TWO)
def test_two_controllers_are_never_taken_for_one(read, form):
    with pytest.raises(UsageError, match='--controller one of "Barn", "Pond"'):
        read(TWO[form])
    assert runs(read(TWO[form], controller="BARN")[0]) == ["5@1/1", "5@2/1"]
    assert sum(output["pixels"] for output in read(TWO[form], controller="pond")[0]) == 7
    assert len(read(TWO[form], columns={"controller": "", "host": ""})[0]) == 2


def test_a_column_of_ip_addresses_names_the_controllers(read):
    sheet = "address,port,pixels\n192.0.2.1,1,5\n192.0.2.2,1,7"
    assert runs(read(sheet, controller="192.0.2.2")[0]) == ["7@1/1"]


def test_the_patch_in_an_eos_export_gives_its_pixels(read):
    levels = "START_LEVELS\nTARGET_TYPE,CHANNEL,LEVEL\n" + "Cue,1,100\n" * 200 + "END_LEVELS\n"
    rows = ["1,Dimmer,Generic,1/1,House", "2,Wash_RGBW_12ch,Generic,1/2<13,Wash", "3,LED_RGB_8B,Generic,,Loose"]
    rows += [f"{11 + n},LED_RGB_8B,Generic,2/{1 + 3 * n}<{3 + 3 * n},Cove" for n in range(4)]
    rows += ["21,RGBW_Pixel_Tape,Generic,3/1<40,Bar"]
    patch = "START_CHANNELS\nCHANNEL,FIXTURE_TYPE,MANUFACTURER,ADDRESS,LABEL\n" + "\n".join(rows)
    outputs, notes = read(f"{levels}{patch}\nEND_CHANNELS\nSTART_GROUPS\n1,2,3,4,5,6,7\n")
    assert runs(outputs) == ["4@2/1", "10@3/1"]
    assert [(output["name"], output["part"]) for output in outputs] == [("Cove", "ws2812b"), ("Bar", "sk6812-rgbw")]
    assert 'row 207: left out: nothing shows "Wash_RGBW_12ch"' in notes


def test_a_console_s_footprint_gives_the_pixels(read):
    sheet = "Fixture ID;Name;Fixture Type;Patch;Footprint\n1;Spot;Mover;1.001;24\n2;Truss;LED Strip;2.010;90\n"
    assert runs(read(sheet)[0]) == ["30@2/10"]


CELLS = ["", "", "1", "2", "0", "600", "1-2", "2/1", "1/1<9", "Total", "spare", "RGBW", "ws2811", "GPIO 18", "50%", "-"]
COLUMNS = "name,type,pixels,universe,channel,address,abs,end channel,channels,port,box,order,grouping,brightness"


@given(st.lists(st.sampled_from(COLUMNS.split(",")), min_size=1, max_size=5, unique=True), st.data())
def test_any_sheet_gives_a_config_or_a_message(read, header, data):
    rows = data.draw(st.lists(st.lists(st.sampled_from(CELLS), min_size=len(header), max_size=len(header)), max_size=4))
    try:
        assert read("\n".join(map(",".join, [header, *rows])), fill_down=data.draw(st.booleans()))[0]
    except UsageError as error:
        assert "patch.csv" in str(error)


def test_the_flags_reach_the_importer_and_json_holds_the_choice(tmp_path, capfd):
    (path := tmp_path / "rig.csv").write_text("Box,Port,Dots,Start Channel\nA,1,9,601\n,,2,628\nB,1,9,1\n")
    command = ["import", "csv", str(path), "--json", "--column", "Pixels=Dots", "--fill-down", "--controller", "a"]
    assert main(command) == 2
    assert json.loads(capfd.readouterr().out)["choice"] == {"option": "universe-size", "values": ["510", "512"]}
    assert main([*command, "--universe-size", "510"]) == 0
    assert runs(json.loads(capfd.readouterr().out)["config"]["output"]) == ["9@2/91 2@2/118"]


@pytest.mark.parametrize("heading", ["absolute", "start channel"])
@pytest.mark.parametrize("cell", ["1,000", "1.000"])
def test_a_channel_that_may_be_a_thousand_is_not_taken_for_one(read, heading, cell):
    with pytest.raises(UsageError, match="could mark thousands or decimals; write 1000 or 1"):
        read(f"pixels;{heading}\n333;1\n20;{cell}\n", universe_size=510)


@pytest.mark.parametrize(("cell", "universe"), [("1,002", 1002), ("1,2", 1), ("01,02", 1), ("100,101", 100)])
def test_a_thousands_mark_makes_no_list_of_universes(read, cell, universe):
    assert runs(read(f"pixels;universe\n200;{cell}\n")[0]) == [f"200@{universe}/1"]


def test_absolute_channels_do_not_depend_on_the_order_of_the_rows(read):
    outputs, _ = read("pixels,universe,channel\n20,1,601\n200,1,1\n", universe_size=510)
    assert runs(outputs) == ["20@2/91", "200@1/1"]


@pytest.mark.parametrize(
    ("pins", "expected"),
    [
        (("18", "", ""), {18: "10@1/1 20@1/31 30@1/91"}),
        (("", "", "18"), {18: "10@1/1 20@1/31 30@1/91"}),
        (("18", "21", ""), {18: "10@1/1", 21: "20@2/1 30@2/61"}),
    ],
)
def test_one_row_of_a_line_may_give_the_pin_for_all(read, pins, expected):
    outputs, _ = read("pixels,port,gpio\n10,1,{}\n20,1,{}\n30,1,{}\n".format(*pins), board="pi4")
    assert dict(zip((output["gpio"] for output in outputs), runs(outputs), strict=True)) == expected
