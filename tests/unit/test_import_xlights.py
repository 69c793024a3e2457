"""xLights shows: each test follows channels from the show's universes to the wire."""

import tomllib
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.config import parse_plan
from gateway.errors import UsageError
from gateway.importers.draft import Choices, find_part
from gateway.importers.report import Report
from gateway.importers.xlights import import_show


def tag(element, *children, **attributes):
    words = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items() if value is not None)
    return f"<{element}{words}>{''.join(children)}</{element}>"


def controller(name="Pi", universes=((1, 510), (2, 510)), **attributes):
    networks = (tag("network", BaudRate=number, MaxChannels=size) for number, size in universes)
    return tag("Controller", *networks, **{"Name": name, "Protocol": "E131"} | attributes)


def model(name="A", start="1", nodes=2, port=1, wiring=None, **attributes):
    connection = tag("ControllerConnection", **{"Port": port, "Protocol": "ws2811"} | (wiring or {}))
    usual = {"name": name, "DisplayAs": "Single Line", "StartChannel": start, "parm2": nodes}
    return tag("model", connection, **usual | attributes)


class Show:
    def __init__(self, folder, wanted=None, **choices):
        report = Report()
        self.text = import_show(folder, wanted, Choices(**choices), report)
        self.notes = "\n".join(report.notes)
        self.config = tomllib.loads(self.text)
        self.outputs = {output.name: output for output in parse_plan(self.text).outputs}

    def wire(self, port="port-1"):
        """For each byte on the wire, its universe and channel, or None if it is dark."""
        patch = self.outputs[port].patch
        return [(patch.universes[at // 512], at % 512 + 1) if at < patch.size else None for at in patch.index.tolist()]

    def channels(self, port="port-1"):
        return [address and address[1] for address in self.wire(port)]

    def spans(self):
        """Each port's first channel and number of pixels."""
        return {name[5:]: (self.channels(name)[0], output.pixels) for name, output in self.outputs.items()}


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    folder = tmp_path_factory.mktemp("show")

    def show(*models, networks=None, save=str.encode, **options):
        (folder / "xlights_networks.xml").write_bytes(save(tag("Networks", networks or controller())))
        (folder / "XLights_RGBEffects.xml").write_bytes(save(tag("xrgb", tag("models", *models))))
        return Show(folder, **options)

    return show


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("104", (7, 4)),
        ("!Pi:511", (8, 1)),
        ("#8:10", (8, 10)),
        ("#192.0.2.2:7:3", (7, 3)),
        (">Later:1", (7, 37)),
        ("<Later:4", (7, 40)),
        (" @Later : 4 ", (7, 34)),
        ("1:104", (7, 4)),
    ],
)
def test_start_channel_forms(show, start, expected):
    networks = controller("Off", [(7, 100)], IP="192.0.2.1", ActiveState="Inactive")
    networks += controller("Pi", [(7, 510), (8, 510)], IP="192.0.2.2")
    result = show(model(start=start), model("Later", "!Pi:31", port=2), networks=networks, wanted="pi")
    assert result.wire()[0] == expected


def test_an_old_networks_file_numbers_its_outputs(show):
    networks = tag("network", NetworkType="NULL", MaxChannels=50)
    for first, count in ((3, 2), (9, None)):
        keys = {"ComPort": "192.0.2.1", "BaudRate": first, "NumUniverses": count}
        networks += tag("network", NetworkType="E131", MaxChannels=510, **keys)
    result = show(model(start="3:4"), model("B", "561", port=2), networks=networks)
    assert (result.wire()[0], result.wire("port-2")[0]) == ((9, 4), (4, 1))


def test_art_net_keeps_universe_zero(show):
    result = show(model(), networks=controller(universes=[(0, 510)], Protocol="ArtNet"))
    assert (result.wire()[0], result.config["input"]) == ((0, 1), {"protocols": ["artnet"]})


@pytest.mark.parametrize(("keep", "offset"), [(1, 1620), (0, 600)])
def test_ddp_offsets(show, keep, offset):
    ddp = tag("Controller", tag("network", MaxChannels=900, KeepChannelNumbers=keep), Name="D", Protocol="DDP")
    result = show(model(start="!D:601"), networks=controller() + ddp, wanted="D")
    assert result.outputs["port-1"].ddp_offsets.tolist() == list(range(offset, offset + 6))


@pytest.mark.parametrize(
    ("kind", "attributes", "ports", "following"),
    [
        ("Single Line", {"parm1": 2, "parm2": 5}, [(1, 5), (16, 5)], 31),
        ("Star", {"NumStrings": 1, "NodesPerString": 7, "parm2": 99}, [(1, 7)], 22),
        ("Tree 360", {"parm1": 2, "parm2": 10, "parm3": 3}, [(1, 9), (31, 9)], 58),
        ("Matrix", {"NumStrings": 1, "NodesPerString": 8, "StrandsPerString": 2}, [(1, 8)], 25),
        ("Arches", {"NumArches": 3, "NodesPerArch": 4}, [(1, 12)], 37),
        ("Arches", {"parm1": 3, "parm2": 10, "LayerSizes": "4,6"}, [(1, 10)], 31),
        ("Candy Canes", {"parm1": 2, "parm2": 6}, [(1, 12)], 37),
        ("Window Frame", {"TopNodes": 3, "SideNodes": 4, "BottomNodes": 1}, [(1, 12)], 37),
        ("Spinner", {"parm1": 2, "parm2": 3, "parm3": 2}, [(1, 6), (19, 6)], 37),
        ("Cube", {"parm1": 2, "parm2": 2, "parm3": 3, "Strings": 2}, [(1, 6), (19, 6)], 37),
        ("Poly Line", {"parm2": 10, "PolyStrings": 2, "PolyNode1": 1, "PolyNode2": 4}, [(1, 3), (10, 7)], 31),
        ("Poly Line", {"NumPoints": 3, "Seg1": 2, "Seg2": 1, "DropPattern": "3,-4"}, [(1, 10)], 31),
        ("MultiPoint", {"NumPoints": 5}, [(1, 5)], 16),
        ("Custom", {"CustomModel": "1,,3;,9,|2,,"}, [(1, 9)], 28),
        (
            "Custom",
            {"CustomModelCompressed": "1,0,50;6,70,0", "CustomStrings": 2, "NodeStart2": 5},
            [(1, 4), (13, 2)],
            19,
        ),
        ("Single Line", {"parm1": 2, "Advanced": 1, "String1": "1", "String2": "@A:101"}, [(1, 2), (101, 2)], 107),
        ("Single Line", {"parm2": 50, "StringType": "3 Channel RGB"}, [(1, 1)], 4),
    ],
)
def test_each_shape_fills_its_ports_and_ends_where_xlights_ends_it(show, kind, attributes, ports, following):
    result = show(model(DisplayAs=kind, **attributes), model("Next", ">A:1", port=9))
    assert result.spans() == {str(port): span for port, span in enumerate(ports, 1)} | {"9": (following, 2)}


@pytest.mark.parametrize(
    ("string_type", "order", "channels", "shown"),
    [
        ("RGB Nodes", "GBR", [2, 3, 1], "GBR"),
        ("RGB Nodes", "BRG", [3, 1, 2], "BRG"),
        ("GRB Nodes", None, [1, 2, 3], "GRB"),
        ("GBR Nodes", "GRB", [2, 1, 3], "BGR"),
        ("WRGB Nodes", None, [1, 2, 3, 4], "WRGB"),
        ("RGBW Nodes", "GRB", [2, 1, 3, 4], "GRBW"),
    ],
)
def test_only_the_controllers_colour_order_moves_bytes(show, string_type, order, channels, shown):
    result = show(model(nodes=1, StringType=string_type, wiring={"colorOrder": order}), part=find_part("ws2812b"))
    assert (result.channels(), result.outputs["port-1"].order) == (channels, shown)


@given(
    universes=st.lists(st.tuples(st.integers(1, 6), st.integers(4, 14)), min_size=1, unique_by=lambda each: each[0]),
    first=st.integers(1, 2),
    nodes=st.integers(1, 16),
    group=st.integers(1, 3),
    zigzag=st.integers(0, 5),
    reverse=st.booleans(),
    whole_pixels=st.booleans(),
)
def test_any_series_of_universes_matches_a_plain_model(
    show, universes, first, nodes, group, zigzag, reverse, whole_pixels
):
    if whole_pixels:
        universes, first = [(number, size // 3 * 3) for number, size in universes], 1
    else:
        universes = [(index + 1, size) for index, (_, size) in enumerate(universes)]
    slots = [(number, slot + 1) for number, size in universes for slot in range(size)][first - 1 :]
    leds = [slots[3 * node : 3 * node + 3] for node in range(nodes) for _ in range(group)]
    leds = [led if len(led) == 3 else [None] * 3 for led in leds]
    for at in range(zigzag, len(leds) - zigzag + 1, 2 * zigzag) if zigzag else ():
        leds[at : at + zigzag] = leds[at : at + zigzag][::-1]
    expected = [None] * 3 + [slot for led in leds[:: -1 if reverse else 1] for slot in led] + [None] * 6
    wiring = {"groupCount": group, "ZigZag": zigzag, "Reverse": int(reverse), "nullNodes": 1, "endNullNodes": 2}
    result = show(model(start=first, nodes=nodes, wiring=wiring), networks=controller(universes=universes))
    assert result.wire() == expected
    assert ("stay dark" in result.notes) == (len(slots) < 3 * nodes)


@pytest.mark.parametrize(
    ("wiring", "ports"),
    [
        ({"ts": 2}, ["3", "4"]),
        ({"SmartRemote": 1, "SRMaxCascade": 2}, ["1b", "2b", "3a", "4a"]),
        ({"SmartRemote": 2, "SRMaxCascade": 2, "SRCascadeOnPort": "TRUE"}, ["3b", "3c", "4b", "4c"]),
    ],
)
def test_smart_receivers_have_lines_of_their_own(show, wiring, ports):
    spans = show(model(parm1=4, port=3, wiring=wiring)).spans()
    assert (list(spans), sum(pixels for _, pixels in spans.values())) == (ports, 8)


@pytest.mark.parametrize(("vendor", "second"), [("Falcon", 0.3), ("FPP", 0.8)])
def test_unset_levels_come_from_the_controller_or_the_model_before(show, vendor, second):
    networks = controller(Vendor=vendor, FullxLightsControl="TRUE", DefaultBrightnessUnderFullControl=80)
    result = show(model("B", ">A:1"), model(wiring={"brightness": 30}), networks=networks)
    segments = result.config["output"][0]["segment"]
    assert [(each["name"], each["brightness"]) for each in segments] == [("A", 0.3), ("B", second)]


def test_what_cannot_be_carried_over_is_listed(show):
    causes = {
        model("Empty", ""): '"Empty": left out: StartChannel = "": it is empty',
        model("Lost", ">Nobody:1"): 'there is no model "Nobody"',
        model("Hen", ">Egg:1") + model("Egg", ">Hen:1"): '"Egg": left out: its start channel leads to a circle',
        model("Loose", port=None): '"Loose": left out: it has no port',
        model("Par", wiring={"Protocol": "DMX"}): '"DMX" is not a pixel protocol',
        model("Blob", DisplayAs="Blob"): '"Blob" is no known kind',
        model("Twin", ShadowModelFor="A"): 'shares channels with "A"',
        model("Far", "5000", Controller="Pi"): '"Far": left out: it starts at channel 5000',
        model(wiring={"Brightness": 150, "Protocol": "tls3001"}): "brightness 150% is lowered",
    }
    result = show(*causes)
    assert [words for words in (*causes.values(), 'no part is called "tls3001"') if words not in result.notes] == []
    assert result.spans() == {"1": (1, 2)}


def test_a_long_chain_of_forward_references(show):
    chain = [model(f"m{i}", f"@m{i + 1}:1", port=int(i == 0)) for i in range(3000)]
    assert show(*chain, model("m3000", "7", port=0)).spans() == {"1": (7, 2)}


def test_a_driver_takes_the_ports_in_order(show):
    text = show(model(port=5), model("B", "7", port=2), driver="pwm", board="pi4").config["output"]
    assert [(each["name"], each["driver"], each["gpio"]) for each in text] == [
        ("port-2", "pwm", 18),
        ("port-5", "pwm", 13),
    ]


@pytest.mark.parametrize(
    "save",
    [
        lambda xml: f'<?xml version="1.0" encoding="UTF-8"?>\r\n{xml}'.encode("utf-16"),
        lambda xml: f'\n <?xml version="1.0" encoding="UTF-8"?>{xml}'.encode("cp1252"),
        lambda xml: f'<?xml version="1.0" encoding="macintosh"?>{xml}'.encode("mac-roman"),
        lambda xml: xml.replace("StartChannel", "STARTCHANNEL").replace('"2.2"', '" 2,2 "').encode("utf-8-sig"),
    ],
)
def test_files_as_editors_save_them(show, save):
    name = 'Façade "1"\n[[output]]'
    (segment,) = show(model(name, "4", wiring={"gamma": 2.2}), save=save).config["output"][0]["segment"]
    assert (segment["name"], segment["channel"], segment["gamma"]) == (name, 4, 2.2)


def test_all_mistakes_come_at_once(show):
    with pytest.raises(UsageError) as caught:
        show(model(nodes="lots", wiring={"colorOrder": "RGX"}), model("B", parm1=10**9), model("C", port=2))
    assert [line.partition(".xml, ")[2] for line in str(caught.value).split("\n")] == [
        'model "A", parm2 = "lots": give a whole number from 0 to 1000000',
        'model "A", colorOrder = "RGX": give R, G and B, and W if there is a white, such as GRB',
        'model "B", parm1 = "1000000000": give a whole number from 0 to 1024',
    ]


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("entities are not expanded", {"save": lambda xml: f'<!DOCTYPE a [<!ENTITY b "c">]>{xml}'.encode()}),
        ("not valid XML: .*line 1", {"save": lambda xml: xml[:-4].encode()}),
        ("not <Networks>", {"save": lambda xml: b"<html/>"}),
        ("nested over 100", {"save": lambda xml: b"<a>" * 200}),
        ('--controller .*"Pi" .*"Other"', {"networks": controller() + controller("Other")}),
        ('called "Po"; give --controller one of "Pi"', {"wanted": "Po"}),
        ("no controller uses", {"networks": controller(Protocol="ZCPP")}),
        ('MaxChannels = "600"', {"networks": controller(universes=[(1, 600)])}),
        ("needs a target", {"driver": "sacn"}),
    ],
)
def test_a_refusal_names_its_cause(show, cause, options):
    with pytest.raises(UsageError, match=cause):
        show(model(), **options)


@pytest.mark.parametrize(
    ("cause", "attributes"),
    [
        ("a gateway takes 1024 and 1000000", {"DisplayAs": "Cube", "parm1": 1000, "parm2": 10**6, "parm3": 10**6}),
        ("give a port at most 200000", {"nodes": 200_001}),
        ("no pixel model is on its channels", {"start": 5000}),
    ],
)
def test_too_many_pixels_or_none(show, cause, attributes):
    with pytest.raises(UsageError, match=cause):
        show(model(**attributes))


@pytest.mark.parametrize("head", ["<!DOCTYPE html>", '<?xml version="1.0"?>\n<!-- saved -->\n<!doctype  xrgb >\n'])
def test_a_bare_doctype_is_read(show, head):
    assert show(model(), save=lambda xml: f"{head}{xml}".encode()).spans() == {"1": (1, 2)}


@pytest.mark.parametrize(
    "head", ["<!DOCTYPE html []>", '<!DOCTYPE a SYSTEM "a.dtd">', '<!DOCTYPE html><!DOCTYPE a [<!ENTITY b "c">]>']
)
def test_a_doctype_that_could_declare_anything_is_refused(show, head):
    with pytest.raises(UsageError, match="entities are not expanded"):
        show(model(), save=lambda xml: f"{head}{xml}".encode())


def test_of_two_models_with_one_name_the_later_counts(show):
    result = show(model("Star", "1", 9, port=3), model("Next", ">Star:1", port=2), model("Star", "31", 4))
    assert result.spans() == {"1": (31, 4), "2": (43, 2)}
    assert '"Star": the file has this name twice' in result.notes


@pytest.mark.parametrize(
    ("attributes", "ports"),
    [
        ({"CustomModel": "5,,9;7,0,"}, {"1": (1, 5)}),
        ({"CustomModelCompressed": "9,0,0;5,1,1"}, {"1": (1, 5)}),
        ({"CustomModel": "5,9", "CustomStrings": 2, "NodeStart1": 1, "NodeStart2": 4}, {"1": (1, 3), "2": (10, 2)}),
    ],
)
def test_a_custom_model_is_as_long_as_from_its_lowest_node_to_its_highest(show, attributes, ports):
    others = model("After", ">A:1", port=8), model("With", "@A:1", port=9)
    result = show(model(DisplayAs="Custom", **attributes), *others)
    assert result.spans() == ports | {"8": (28, 2), "9": (13, 2)}
    assert "numbered from 5" in result.notes


def test_without_ports_each_model_is_an_output(show):
    result = show(
        model("Tree", ">Eave:1", 5, port=None, parm1=3),
        model("Eave", "4", 7, port=0),
        model("Copy", "4", 7, port=None, ShadowModelFor="Eave"),
        model("Par", "100", port=1, wiring={"Protocol": "DMX"}),
    )
    assert [(name, result.channels(name)[0], output.pixels) for name, output in result.outputs.items()] == [
        ("Eave", 4, 7),
        ("Tree", 25, 15),
    ]
    assert "no model has a port" in result.notes


def test_the_old_port_attribute_gives_protocol_port_and_settings(show):
    old = tag("model", name="A", DisplayAs="Single Line", parm1=2, parm2=1, ControllerConnection="APA102:3:nullNodes=1")
    result = show(old, model("B", "7", port=9, ControllerConnection="WS2811:1"))
    assert result.spans() == {"1": (7, 2), "3": (None, 1), "4": (None, 1)}
    assert result.outputs["port-3"].line.part.id == "apa102"


def old_row(host, universe, **attributes):
    return tag("network", NetworkType="E131", ComPort=f"192.0.2.{host}", BaudRate=universe, MaxChannels=6, **attributes)


@pytest.mark.parametrize("wanted", ["192.0.2.1", "Porch", "garage"])
def test_an_old_controller_split_over_rows_is_one(show, wanted):
    networks = old_row(1, 1, Description="Porch") + old_row(2, 7) + old_row(1, 2, Description="Garage")
    result = show(
        model(nodes=5), model("B", "#7:1", port=2), model("C", "#2:4", 1, 3), networks=networks, wanted=wanted
    )
    assert result.wire()[::3] == [(1, 1), (1, 4), None, None, (2, 1)]
    assert (list(result.outputs), result.wire("port-3")[0]) == (["port-1", "port-3"], (2, 4))


def test_an_address_that_two_controllers_share_takes_both(show):
    networks = controller("Low", [(1, 6)], IP="192.0.2.1") + controller("High", [(9, 6)], IP="192.0.2.1")
    result = show(model(), model("B", "!High:1", port=2), networks=networks, wanted="192.0.2.1")
    assert (result.wire()[0], result.wire("port-2")[0]) == ((1, 1), (9, 1))


def test_controllers_that_cannot_be_joined_get_names_that_differ(show):
    row = tag("network", NetworkType="DDP", ComPort="192.0.2.1", MaxChannels=6)
    assert show(model(start="7"), networks=row * 2, wanted="192.0.2.1 (2)").spans() == {"1": (1, 2)}


def test_a_controller_of_another_kind_is_imported_as_ddp_when_named(show):
    result = show(model(start="!Usb:4"), networks=controller("Usb", Protocol="Generic Serial"), wanted="usb")
    assert result.outputs["port-1"].ddp_offsets.tolist() == list(range(3, 9))
    assert "make it an Ethernet controller with DDP" in result.notes


@pytest.mark.parametrize(
    ("string_type", "wiring", "part", "order", "channels"),
    [
        ("Node Single Color", {}, "ws2811", "W", [1, 2, None]),
        ("Node Single Color", {"nullNodes": 1}, "ws2811", "W", [None] * 3 + [1, 2, None]),
        ("Single Color Red", {}, "ws2811", "R", [1, None, None]),
        ("RGBWW Nodes", {}, "ws2805", "RGBWC", list(range(1, 11))),
        ("RGBWW Nodes", {"Protocol": "sm16825 (16)", "colorOrder": "GRBWW"}, "sm16825", "GRBWC", [2, 1, 3, 4, 5]),
        ("RGBWW Nodes", {"Protocol": "fw1906"}, "fw1906", "RGBWCX", [1, 2, 3, 4, 5, None, 6]),
        ("RGB Nodes", {"Protocol": "UCS8903 (16)"}, "ucs8903", "RGB", list(range(1, 7))),
        ("RGBW Nodes", {"Protocol": "ucs8904"}, "ucs8904", "RGBW", list(range(1, 9))),
        ("RGB Nodes", {"Protocol": "lpd8803"}, "lpd8806", "RGB", list(range(1, 7))),
    ],
)
def test_pixels_of_other_widths_and_depths(show, string_type, wiring, part, order, channels):
    result = show(model(StringType=string_type, wiring=wiring))
    output = result.outputs["port-1"]
    assert (output.line.part.id, output.order, result.channels()[: len(channels)]) == (part, order, channels)


def test_models_of_several_widths_share_a_line_with_their_bytes_in_order(show):
    white = model("White", ">Wide:1", 3, StringType="Node Single Color")
    result = show(model(), model("Wide", ">A:1", 1, StringType="RGBW Nodes"), white, model("Last", ">White:1", 1))
    assert result.channels() == list(range(1, 17))


def test_a_controller_reorders_single_colour_nodes_by_the_chip(show):
    assert show(model(nodes=3, StringType="Node Single Color", wiring={"colorOrder": "GRB"})).channels() == [2, 1, 3]


def test_wider_nodes_are_left_out_of_a_line_whose_framing_forbids_them(show):
    result = show(model(), model("Wide", ">A:1", 1, StringType="RGBW Nodes"), part=find_part("apa102"))
    assert (len(result.channels()), '"Wide": left out: its nodes have 4' in result.notes) == (6, True)


@pytest.mark.parametrize("start", [b"<!-- \xc3\xa9\xff -->", b'<?xml version="1.0" encoding="runes"?>'])
def test_a_file_that_cannot_be_decoded_is_named_once(show, start):
    with pytest.raises(UsageError) as refusal:
        show(model(), save=lambda source: start + source.encode())
    assert str(refusal.value).count("xlights_networks.xml") == 1
