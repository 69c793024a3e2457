"""The keys of a config file, with their types, ranges and defaults."""

import ipaddress
import re
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from gateway.config.playback import Location, Mqtt, Playback, Schedule, no_nul
from gateway.errors import UsageError
from gateway.outputs import all_drivers
from gateway.parts import Part
from gateway.protocols import PORTS, SLOTS, artnet, sacn
from gateway.schema import AS_NUMBER, AS_WHOLE, AS_WORD, COLOURS, Flag, InputOrder, Order, Table, split_host

MAX_FILE_BYTES = 2 << 20
MAX_OUTPUTS = 1024
MAX_SEGMENTS = 1024
MAX_OUTPUT_PIXELS = 200_000
MAX_PIXELS = 1_000_000
MAX_UNIVERSES = 8192
DEFAULT_HTTP_PORT = 8568


def parse_colour(text: str) -> tuple[int, ...]:
    """R, G, B, W and any further levels of "#RRGGBB", which may go on as far as "#RRGGBBWWCCAA"."""
    if not re.fullmatch(r"#([0-9a-fA-F]{2}){3,6}", text):
        raise ValueError('give a colour such as "#201008"')
    return tuple(bytes.fromhex(text[1:]).ljust(4, b"\0"))


def read_colour(words: str) -> tuple[int, ...]:
    """A colour outside a config. A shell takes # for a comment, so it may be left out."""
    try:
        return parse_colour(f"#{words.removeprefix('#')}")
    except ValueError:
        raise UsageError(f"colour {words[:40]}: give RRGGBB in hex, such as ff8000; WW, CC and AA may follow") from None


def _on_loss(value: str) -> str:
    if value not in ("hold", "blackout", "fade"):
        try:
            parse_colour(value)
        except ValueError:
            raise ValueError('give "hold", "blackout", "fade" or a colour such as "#201008"') from None
    return value


def _address(value: str) -> str:
    try:
        address = ipaddress.ip_address(value)
    except ValueError:
        raise ValueError('give one of this machine\'s IP addresses, or "0.0.0.0" for all of them') from None
    if address.is_multicast:
        raise ValueError("give one of this machine's addresses; multicast groups follow from the universes")
    return str(address)


def _network(value: str) -> str:
    try:
        return str(ipaddress.ip_network(value, strict=False))
    except ValueError:
        raise ValueError('give an address or a network, such as "192.0.2.0/24"') from None


def _listen(value: str) -> str:
    split_host(value, DEFAULT_HTTP_PORT)
    return value


def _list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _tables(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


Name = Annotated[str, Field(min_length=1, max_length=200)]
Universe = Annotated[int, Field(ge=0, le=sacn.LAST_UNIVERSE), AS_WHOLE]
Channel = Annotated[int, Field(ge=1, le=SLOTS), AS_WHOLE]
Count = Annotated[int, Field(ge=1, le=MAX_OUTPUT_PIXELS), AS_WHOLE]
Spare = Annotated[int, Field(ge=0, le=MAX_OUTPUT_PIXELS), AS_WHOLE]
Share = Annotated[float, Field(ge=0, le=1), AS_NUMBER]
Seconds = Annotated[float, Field(ge=0, le=86400), AS_NUMBER]
Milliamps = Annotated[float, Field(gt=0, le=1e9), AS_NUMBER]
Priority = Annotated[int, Field(ge=0, le=sacn.TOP_PRIORITY), AS_WHOLE]
Port = Annotated[int, Field(ge=1, le=65535), AS_WHOLE]
DdpChannel = Annotated[int, Field(ge=1, le=1 << 32), AS_WHOLE]
AS_LIST = BeforeValidator(_list)


class SacnInput(Table):
    port: Port = PORTS["sacn"]
    ipv6: Flag = Field(True, description="Also listen on IPv6, when the address is 0.0.0.0.")
    check_sequence: Flag = Field(True, description="Drop packets that arrive out of order.")
    etc_waits: Flag = Field(False, description="Wait 1.5 s for all sources at start, and for a new one's 0xDD.")
    sync: Flag = Field(True, description="Hold levels for the sender's sync packets.")
    on_sync_loss: Annotated[Literal["standard", "run"], AS_WORD] = Field(
        "standard", description="Obey the sender's force-sync bit, or always run on without sync."
    )


class ArtnetInput(Table):
    port: Port = PORTS["artnet"]
    priority: Priority = sacn.DEFAULT_PRIORITY
    check_sequence: Flag = Field(True, description="Drop packets that arrive out of order.")
    sync: Flag = Field(True, description="Hold levels for the sender's ArtSync.")
    merge: Annotated[Literal["htp", "ltp"], AS_WORD] = Field("htp", description="How two senders merge.")
    universe_offset: Annotated[int, Field(ge=-artnet.LAST_ADDRESS, le=sacn.LAST_UNIVERSE), AS_WHOLE] = Field(
        0, description="Added to the number on the wire; 1 suits consoles that count from 0."
    )
    oem: Annotated[int, Field(ge=0, le=0xFFFF), AS_WHOLE] = Field(
        artnet.OEM_UNKNOWN, description="The OEM code in poll replies."
    )
    remote_config: Flag = Field(False, description="Obey ArtAddress beyond locate, until the next reload.")


class DdpInput(Table):
    port: Port = PORTS["ddp"]
    priority: Priority = sacn.DEFAULT_PRIORITY
    first_channel: DdpChannel = Field(1, description="The DDP channel of the first output's first input.")


class Input(Table):
    address: Annotated[str, AfterValidator(_address)] = Field("0.0.0.0", description="Where to listen.")
    interfaces: Annotated[tuple[Name, ...], AS_LIST] = Field((), description="For multicast. Empty means all.")
    protocols: Annotated[tuple[Annotated[Literal["sacn", "artnet", "ddp"], AS_WORD], ...], AS_LIST] = Field(
        ("sacn", "artnet", "ddp"), min_length=1
    )
    allow: Annotated[tuple[Annotated[str, AfterValidator(_network)], ...], AS_LIST] = Field(
        (), max_length=256, description="Senders' addresses or networks. Empty means anyone."
    )
    share_ports: Flag = Field(False, description="Let a sender on this machine bind the same ports.")
    frame_gap_ms: Annotated[float, Field(ge=1, le=200), AS_NUMBER] = Field(
        5, description="The quiet that ends an incomplete frame."
    )
    max_sources: Annotated[int, Field(ge=1, le=4096), AS_WHOLE] = Field(1024, description="In all.")
    max_sources_per_universe: Annotated[int, Field(ge=1, le=64), AS_WHOLE] = 8
    sacn: SacnInput = Field(default_factory=SacnInput)
    artnet: ArtnetInput = Field(default_factory=ArtnetInput)
    ddp: DdpInput = Field(default_factory=DdpInput)


class Http(Table):
    listen: Annotated[str, AfterValidator(_listen)] = Field(
        f"0.0.0.0:{DEFAULT_HTTP_PORT}", description="Address and port of the page, API and metrics."
    )
    token_file: Annotated[Name, AfterValidator(no_nul)] | None = Field(
        None, description="Where the token is kept, relative to this file."
    )
    mdns: Flag = Field(True, description="Announce the page, unless it listens on loopback.")

    @property
    def host_and_port(self) -> tuple[str, int]:
        return split_host(self.listen, DEFAULT_HTTP_PORT)


class Supply(Table):
    max_current_ma: Milliamps | None = Field(None, description="For all the outputs that name this supply.")
    relay_gpio: Annotated[int, Field(ge=0, le=1023), AS_WHOLE] | None = Field(
        None, description="The GPIO line that switches this supply on."
    )
    relay_chip: Name | None = Field(None, description="The GPIO chip of that line. Default: the header's chip.")
    relay_active_low: Flag = Field(False, description="A low line switches the supply on.")
    relay_settle_ms: Annotated[float, Field(ge=0, le=10_000), AS_NUMBER] = Field(
        500, description="From switching on to the first frame."
    )
    relay_off_s: Seconds = Field(60, description="Black for this long switches it off.")


class Matrix(Table):
    width: Count = Field(description="Input pixels in a row of the picture.")
    start: Annotated[Literal["top-left", "top-right", "bottom-left", "bottom-right"], AS_WORD] = "top-left"
    serpentine: Flag = Field(False, description="Every second row runs backwards.")
    vertical: Flag = Field(False, description="The strip runs along columns.")


class Dimmer(Table):
    universe: Universe
    channel: Channel

    @property
    def address(self) -> tuple[int, int]:
        return self.universe, self.channel


class Layout(Table):
    """Keys that describe one run of LEDs, and so are not passed on to segments."""

    pixels: Count | None = Field(None, description="Lit LEDs.")
    reverse: Flag = False
    group: Count = Field(1, description="LEDs that show one input pixel.")
    zigzag: Spare = Field(0, description="Flip every second run of this many LEDs.")
    null_start: Spare = Field(0, description="Extra, dark LEDs before the run.")
    null_end: Spare = Field(0, description="Extra, dark LEDs after the run.")
    matrix: Matrix | None = None
    map: tuple[Annotated[int, Field(ge=-1, lt=MAX_OUTPUT_PIXELS), AS_WHOLE], ...] | None = Field(
        None, min_length=1, description="For each LED or group, its input pixel from 0; -1 is dark."
    )


class Run(Layout):
    """Keys of a segment. An output without segments is its own single segment."""

    universe: Universe | None = Field(None, description="The number on the wire. Default 1.")
    channel: Channel | None = Field(None, description="The first slot, from 1.")
    ddp_channel: DdpChannel | None = Field(None, description="Its first DDP channel, if not the next one.")
    universe_size: Channel | None = Field(None, description="Run on through this many slots a universe.")
    order: Order | None = Field(
        None, description="Channels on the wire, from R, G, B, W, C, A and X (unused). Default: the part's."
    )
    input_order: InputOrder | None = Field(
        None, description="A pixel's slots as the console sends them: colours, D (its dimmer) and X (skipped)."
    )
    input_bits: Annotated[Literal[8, 16], BeforeValidator(lambda v: {"8": 8, "16": 16}.get(str(v).strip(), v))] = 8
    brightness: Share = 1.0
    gamma: Annotated[float, Field(ge=0.1, le=5), AS_NUMBER] = 1.0
    white_balance: tuple[Share, ...] = Field((1.0, 1.0, 1.0), min_length=3, max_length=len(COLOURS))
    white: Annotated[Literal["none", "subtract", "add"], AS_WORD] | None = Field(
        None, description="How a pixel's whites are made from RGB input."
    )


class Segment(Run):
    name: Name | None = None
    dimmer: Dimmer | None = Field(None, description="This segment's dimmer. The output's applies as well.")


def _driver(value: str) -> str:
    if value not in all_drivers():
        raise ValueError(f"give one of {', '.join(all_drivers())}")
    return value


class Output(Run):
    """The keys that all drivers share. `output_model` adds each driver's own."""

    name: Name
    driver: Annotated[str, AfterValidator(_driver), AS_WORD] = Field(
        "virtual", json_schema_extra=lambda schema: schema.update(enum=list(all_drivers()))
    )
    part: Name | None = Field(None, description="An id or alias from `pixelgate parts`.")
    timing: Annotated[Literal["centred", "fastest"], AS_WORD] = "centred"
    invert: Flag = Field(False, description="The level shifter inverts.")
    global_brightness: Annotated[int, Field(ge=0, le=31), AS_WHOLE] = Field(
        31, description="The 5-bit brightness of apa102, sk9822 and hd108."
    )
    dimmer: Dimmer | None = Field(None, description="A master dimmer's address.")
    dither: Flag = Field(False, description="Show fractions of a step by alternating over time.")
    interpolate: Flag = Field(False, description="Blend between frames, one frame late.")
    delay_ms: Annotated[float, Field(ge=0, le=2000), AS_NUMBER] = Field(
        0, description="Show frames this much later, at the sender's even pace."
    )
    max_current_ma: Milliamps | None = None
    supply: Name | None = Field(None, description="The name of a [supply.NAME] table.")
    on_loss: Annotated[str, AfterValidator(_on_loss), AS_WORD] = Field(
        "hold", description='"hold", "blackout", "fade" or a colour such as "#201008".'
    )
    loss_timeout_s: Seconds | None = Field(
        None, description="Silence before on_loss acts. Default: until the last source expires."
    )
    fade_s: Seconds | None = Field(None, description='How long on_loss takes. Default 0, or 2 for "fade".')
    segment: Annotated[tuple[Segment, ...], BeforeValidator(_tables)] = Field((), max_length=MAX_SEGMENTS)


class Settings(Table):
    """The top level, without the tables that are checked one by one."""

    format: Annotated[int, Field(ge=1, le=1), AS_WHOLE] = Field(1, description="The config format's version.")
    name: Name | None = Field(None, description="Default: the host name.")
    board: Annotated[Literal["auto", "pi3", "pi4", "pi5", "generic"], AS_WORD] = "auto"
    input: Input = Field(default_factory=Input)
    http: Http = Field(default_factory=Http)
    supply: dict[str, Supply] = Field(default_factory=dict)
    playback: Playback = Field(default_factory=Playback)
    location: Location = Field(default_factory=Location)
    schedule: Schedule = ()
    mqtt: Mqtt | None = None


@cache
def output_model() -> type[Output]:
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for driver in all_drivers().values()
        for name, field in driver.keys.model_fields.items()
    }
    return create_model("Output", __base__=Output, **fields)


@cache
def file_model() -> type[Settings]:
    """The whole file, for the JSON Schema and for suggestions."""
    outputs: Any = (list[output_model()], Field(max_length=MAX_OUTPUTS))  # type: ignore[misc]
    return create_model("Config", __base__=Settings, output=outputs, part=(dict[str, Part], {}))


@cache
def json_schema() -> dict[str, Any]:
    schema = file_model().model_json_schema()
    # A part that is `like` another inherits what it leaves out.
    del schema["$defs"]["Part"]["required"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "pixelgate config"}
