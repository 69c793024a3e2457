"""A mistake in a config is sent to what its author meant."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import main, text
from gateway.config import parse_plan
from gateway.config.load import parse_document
from gateway.errors import ConfigError, UsageError, suggest
from tests.support.running import output


def message(source):
    with pytest.raises(ConfigError) as caught:
        parse_plan(source)
    return str(caught.value)


MEANT = {
    "gpio": "pin data_pin LED_PIN gpio_pin gpoi",
    "pixels": "leds count led_count num_leds numPixels length pixles",
    "part": "chip chipset type led_type strip-type",
    "universe": "start_universe first_universe uni dmx_universe univers",
    "channel": "start_channel dmx_address start_address chanel",
    "order": "colour_order color_order colorOrder pixel_order rgb_order",
    "reverse": "reversed flip",
    "brightness": "max_brightness brigtnes",
    "max_current_ma": "max_current current_limit",
    "null_start": "null_pixels skip",
    "target": "ip host",
    "target_universe": "output_universe",
    "segment": "segments",
}


@pytest.mark.parametrize(("typed", "key"), [(typed, key) for key, words in MEANT.items() for typed in words.split()])
def test_a_key_as_people_type_it_is_sent_to_the_one_they_meant(typed, key):
    assert message(output(**{typed: 1})).endswith(f'unknown key. Did you mean "{key}"?')


@pytest.mark.parametrize("typed", ["port", "channels", "end_universe", "clock_pin", "min_current_ma", "fps", "gain"])
def test_a_key_that_only_looks_like_another_is_not_sent_there_nor_given_a_long_list(typed):
    said = message(output(**{typed: 1}))
    assert "Did you mean" not in said and said.count(",") <= 3


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("pixels = 5" + output(), "It belongs under [[output]]"),
        ("[input]\nstart_universe = 5" + output(), 'Did you mean "universe"? It belongs under [[output]]'),
        (output(board="pi4"), "It belongs at the top of the file"),
        (output(pixels=None) + "[[output.segment]]\npixels = 1\npart = 'x'", "above its segments"),
        ("[http]\nport = 80" + output(), 'Did you mean "listen"?'),
        ("[http]\nzzz = 80" + output(), "The keys here are listen, "),
    ],
)
def test_a_key_in_the_wrong_table_is_sent_to_its_own(source, words):
    assert words in message(source)


@pytest.mark.parametrize(
    ("before", "line", "cause"),
    [
        ("[output]", "[output]", "begin each one with [[output]]"),
        ("[output]", "[[output]]", "begin each one with [[output]]"),
        ("[input]", "[input]", "given already"),
        ("name = 'a'", "name = 'b'", "given twice"),
        ("", "name = \u201ceave\u201d", "straight quotes"),
        ("", 'name = "eave\u201d', "straight quotes"),
        ("", 'name = "eave', "not closed"),
        ("", "name = 'eave", "not closed"),
        ("", "part = ws2812b", 'write "ws2812b"'),
        ("", "target = 192.0.2.7 # shed", 'write "192.0.2.7"'),
        ("", "on_loss = #201008", '"#201008"'),
        ("", "gamma = 2,2", "write 2.2"),
        ("", "pixels = 1,200", "write 1200"),
        ("", "channel = 007", "write 7"),
        ("", "brightness = .5", "digit on each side"),
        ("", "brightness = 50%", "0.5 for 50%"),
        ("", "max_current_ma = 500mA", "without its unit"),
        ("", "reverse = True", "lower case"),
        ("", "```toml", "no part of it"),
        ("", "pixels: 60", "pixels = VALUE"),
        ("", "null start = 1", "no spaces"),
        ("", "pixels =", "value is missing"),
        ("", "pixels = 60;", "end of the line"),
        ("", "pixels = 60 // roof", "begins with #"),
        ("", "pixels = 60 universe = 2", "line of its own"),
        ("", "[[output]", "matching brackets"),
        ("", "map = [1, 2", "closing ]"),
        ("", "map = [1, 2,", "closing ]"),
        ("", "matrix = { width = 2", "on one line"),
        ("", 'token_file = "C:\\show"', "backslash"),
    ],
)
def test_a_syntax_error_quotes_its_line_and_names_its_own_cause(before, line, cause):
    said = message(f"{before}\n{line}\nlast = 1\n")
    assert said.startswith(f"line 2, `{line}`: not valid TOML: ") and cause in said
    assert ("straight quotes" in said) == (cause == "straight quotes")


@given(st.text("ab=[]{}\"'#,.1 \\\n\r\x1b", max_size=30))
def test_any_syntax_error_is_one_plain_line(source):
    try:
        parse_document(source)
    except ConfigError as error:
        assert str(error).isprintable()


def test_a_long_line_is_quoted_in_part():
    assert len(message("name = " + "x" * 100_000)) < 300


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp949", "지붕 문 나무 현관1 트리 앞마당 LED바"),
        ("gbk", "屋顶 门 树 大门 A区 LED灯 灯带"),
        ("big5", "屋頂 大 門口"),
        ("cp932", "屋根 ツリー 玄関"),
        ("cp1251", "дом сцена"),
    ],
)
def test_a_name_in_another_script_s_code_page_is_refused(codec, names):
    for name in names.split():
        with pytest.raises(UsageError, match=r"line 2: not UTF-8 text\. Save it as UTF-8"):
            text.decode(f'\nname = "{name}"\n'.encode(codec), "show.toml")


@pytest.mark.parametrize(
    "name", ["Größe", "Iluminação", "FAÇADE", "Jää", "45° à côté", "„Tür“", "«été»", "5 µs", "2×3 m²", "————", "Öl–Süd"]
)
def test_western_names_still_open(name):
    assert text.decode(f'name = "{name}"'.encode("cp1252"), "show.toml") == f'name = "{name}"'


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gpio": 21}, '"pcm"'),
        ({"device": "/dev/spidev0.0"}, 'driver = "spi"'),
        ({"target": "192.0.2.7"}, '"ddp"'),
        ({"gpio": 21, "driver": "virtual"}, None),
        ({}, None),
    ],
)
def test_check_warns_of_a_line_with_no_driver(tmp_path, capsys, keys, words):
    (tmp_path / "show.toml").write_text(output(**keys))
    assert main(["check", str(tmp_path / "show.toml"), "--json"]) == 0
    warnings = json.loads(capsys.readouterr().out)["warnings"]
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_a_suggestion_ignores_capitals_and_keeps_the_spelling_of_the_choice():
    assert suggest("Gable", ["GABLES", "porch"]) == ' Did you mean "GABLES"?'
