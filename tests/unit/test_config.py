"""Reading configs as people write them, and telling them what is wrong."""

import codecs
import json

import pytest

from gateway.config import load_plan, parse_plan
from gateway.config.describe import describe_plan
from gateway.config.model import json_schema
from gateway.errors import ConfigError, UsageError
from gateway.parts import bundled
from tests.support.programs import ROOT
from tests.support.running import output

CLEAN = 'name = "Bühne"\n' + output("façade", pixels=200, gamma=2.2, reverse=True, order="GBR", driver="virtual")
TYPED = """
Name = " Bühne "
[[Output]]
NAME = "façade "
Part = " mt1815"
Pixels = " 200 "
Gamma = "2,2"
reverse = "Yes"
" order " = "gbr"
Driver = "Virtual"
"""


def problems(source):
    with pytest.raises(ConfigError) as caught:
        parse_plan(source, "show.toml")
    return str(caught.value).splitlines()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" = ", "\xa0= ").encode(),
        TYPED.encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "no bom", "cp1252", "crlf", "cr", "no-break spaces", "as typed"],
)
def test_a_file_as_people_save_it_means_the_same(tmp_path, data):
    (tmp_path / "show.toml").write_bytes(data)
    plan, clean = load_plan(tmp_path / "show.toml"), parse_plan(CLEAN)
    assert describe_plan(plan) == describe_plan(clean)
    assert plan.outputs[0].patch.segments == clean.outputs[0].patch.segments


def test_all_mistakes_come_at_once_with_place_value_and_remedy():
    source = 'nmae = "x"\n' + output("a", "jk-087", gamma="x") + output("b", channel=513, max_current_ma=1, brighness=1)
    assert problems(source) == [
        'show.toml: nmae = "x": unknown key. Did you mean "name"?',
        'show.toml: output "a", gamma = "x": give a number of at least 0.1 and at most 5',
        'show.toml: output "a", part = "jk-087": there is no such part. Did you mean "jk-0807"? '
        "`pixelgate parts` lists them; [part.ID] adds one",
        'show.toml: output "b", channel = 513: give a number of at least 1 and at most 512',
        'show.toml: output "b", brighness = 1: unknown key. Did you mean "brightness"?',
        'show.toml: output "b", max_current_ma = 1: the strip draws 1.6 mA when dark; give more than that',
    ]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("", "add an [[output]] table"),
        ("[[output]\n", "not valid TOML"),
        ("a = " + "[" * 5000, "nested too deeply"),
        (output(pixels="1,000"), "thousands or decimals"),
        (output(pixels="1.000"), "thousands or decimals"),
        (output(pixels=True), "give a number"),
        ('http.token_file = "a\\u0000"' + output(), "cannot hold a NUL"),
        (output(pixels=None), "pixels: missing"),
        (output(part=None), "part: missing"),
        (output() + "PIXELS = 5", "given twice"),
        (output() + output("STRIP"), "another output has this name"),
        (output(order="RGBW"), "this part has 3 colours"),
        (output(order="RGG"), "once each"),
        (output(white="add"), "no white"),
        (output(on_loss="dim"), '"hold", "blackout", "fade" or a colour'),
        (output(driver="usb"), "give one of artnet"),
        (output(driver="spi", gpio=18), "this key is for"),
        (output(driver="spi", device="/etc/passwd"), "give a spidev node"),
        (output(driver="ddp"), "target: missing"),
        (output(driver="ddp", target="300.1.1.1"), "not an IP address"),
        (output(driver="sacn", target="node", target_universe=0), "must lie in 1–63999"),
        (output("a", driver="sacn", target="node") + output("b", driver="sacn", target="node"), "sACN universe 1"),
        (output(part="apa102", invert=True), "does not invert"),
        (output(universe=63999, pixels=171), "past the last one"),
        (output(universe_size=10, channel=11), "at most universe_size"),
        (output(pixels=10) + "matrix = { width = 3 }", "not whole rows of 3"),
        (output(pixels=10) + "matrix = { widht = 5 }", 'Did you mean "width"?'),
        (output(map=[0, 1]), "give 4"),
        (output(pixels=None, reverse=True) + "[[output.segment]]\npixels = 1", "move the key"),
        (output(pixels=9) + "[[output.segment]]\npixels = 1", "add up to 1"),
        (output(supply="psu"), "no such supply"),
        ("[supply.psu]\nmax_current_ma = 1" + output(supply="psu"), "when dark"),
        ("[input]\naddress = '239.255.0.1'" + output(), "multicast groups follow"),
        ("[http]\nlisten = 'a b'" + output(), "host:port"),
        ("format = 2" + output(), "at most 1"),
        ("[part.mine]\norder = 'RGB'" + output(), "needs t0h_ns"),
        ("[part.a]\nlike = 'b'\n[part.b]\nlike = 'a'" + output(), "no such part"),
        ("[part.mine]\nlike = 'jk-0807'\nt0h_ns = [290, 300]" + output(part="mine"), "T0H of mine"),
        (output(pixels=10**12), "at most 200000"),
        ("".join(output(f"o{n}", pixels=200_000) for n in range(6)), "spread the rig"),
        (output(pixels=60_000, universe_size=3), "8192 universes"),
        ("".join(output(f"o{n}") for n in range(1025)), "at most 1024"),
    ],
    ids=lambda value: value if "\n" not in value and len(value) < 50 else "",
)
def test_a_mistake_is_named(source, words):
    assert words in "\n".join(problems(source))


def test_a_name_cannot_forge_a_line_of_the_message():
    (line,) = problems(output("a\n\x1b[2Jb", pixels=0))
    assert "\x1b" not in line


def test_a_huge_file_or_an_ambiguous_code_page_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"#" * (3 << 20))
    (tmp_path / "cyrillic").write_bytes('name = "сцена"'.encode("cp1251"))
    for name, words in (("big", "2 MiB"), ("cyrillic", "Save it as UTF-8"), ("absent", "No such file")):
        with pytest.raises(UsageError, match=words):
            load_plan(tmp_path / name)


def test_own_parts_build_on_others_in_any_order_and_can_replace_one():
    own = "[part.Second]\nlike = 'first'\nidle_ma = 2\n[part.first]\nlike = 'XT1818'\norder = 'bgr'\n"
    changed = "[part.jk-0807]\nlike = 'jk-0807'\nchannel_ma = 20\n"
    second, first = (
        o.line.part for o in parse_plan(own + changed + output("a", "SECOND") + output("b", "mt1815")).outputs
    )
    assert (second.order, second.idle_ma, second.t0h_ns, first.channel_ma) == ("BGR", 2, (250, 350), 20)
    assert bundled().find("jk-0807").channel_ma == 5


@pytest.mark.parametrize(
    ("name", "nominal", "tolerance", "reset", "milliamps"),
    [
        ("MT1815", (295, 595, 595, 295), 50, 80, 5),
        ("mt1809f", (300, 900, 900, 300), 50, 80, 12),
        ("RGB-2020", (350, 1360, 1360, 350), 150, 200, 5),
        ("XT1818", (300, 600, 600, 300), 50, 80, 5),
    ],
)
def test_the_launch_parts_have_their_sheets_figures(name, nominal, tolerance, reset, milliamps):
    part = bundled().find(name)
    assert list(part.windows.values())[:4] == [(time - tolerance, time + tolerance) for time in nominal]
    assert (part.reset_us, part.channel_ma, part.order, part.needs_level_shifter) == (reset, milliamps, "GRB", True)
    assert part.conflicts


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_each_example_is_valid(path):
    assert load_plan(path).outputs


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs/config.schema.json").read_text())

    def keys(schema):
        return {name: sorted(each["properties"]) for name, each in (schema["$defs"] | {"": schema}).items()}

    assert keys(published) == keys(json_schema()), "run `pixelgate schema > docs/config.schema.json`"


def test_the_manual_names_every_key():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    schema = json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert not {
        key for key in keys if not any(form in manual for form in (f"`{key}`", f"{key} = ", f"{key}]", f"[{key}."))
    }


def test_format_1_opens_whole():
    outputs = describe_plan(load_plan(ROOT / "tests/unit/format-1.toml"))["outputs"]
    assert [[each[key] for key in ("name", "order", "pixels", "universes", "ddp_channels")] for each in outputs] == [
        ["pwm", "GRBW", 18, [2, 9], [101, 508]],
        ["spi", "RGB", 100, [1, 2], [509, 1108]],
        ["sacn", "RGB", 1, [1], [1109, 1111]],
        ["ddp", "RGB", 1, [1], [1112, 1114]],
    ]
