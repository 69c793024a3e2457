"""The tables for running without a console: [playback], [[schedule]], [location] and [mqtt]."""

import datetime
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from gateway.config.calendar import parse_dates, parse_days, parse_time
from gateway.protocols.sacn import TOP_PRIORITY
from gateway.schema import AS_NUMBER, AS_WHOLE, Flag, Table, split_host

SHOW_SUFFIX = ".fseq"
LONGEST_SHOW_NAME = 200  # in bytes
MAX_SCHEDULE_ENTRIES = 256


def show_name(text: str) -> str:
    """The name of a file in the shows folder. The suffix may be left out."""
    name = text if text.lower().endswith(SHOW_SUFFIX) else f"{text}{SHOW_SUFFIX}"
    if {"Cc", "Cs"} & set(map(unicodedata.category, name)):  # controls, and bytes that are no text
        raise ValueError("give a name without control characters")
    if name.startswith(".") or "/" in name or "\\" in name:
        raise ValueError('give the name of a file in the shows folder, such as "evening.fseq", without a path')
    if len(name.encode()) > LONGEST_SHOW_NAME:
        raise ValueError(f"give a name of at most {LONGEST_SHOW_NAME} bytes")
    return name


def _readable_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(value: str) -> str:
        parse(value)
        return value

    return AfterValidator(check)


def _text(value: Any) -> Any:
    """TOML has times and dates of its own, written without quotes."""
    return value.isoformat() if isinstance(value, datetime.time | datetime.date) else value


def _items(value: Any) -> Any:
    value = _text(value)
    return value.split(",") if isinstance(value, str) else value


def _zone(value: str) -> str:
    try:
        ZoneInfo(value)
    except (KeyError, ValueError, OSError):
        raise ValueError('give a zone from `timedatectl list-timezones`, such as "Europe/Oslo"') from None
    return value


def _host(value: str) -> str:
    try:
        split_host(f"[{value}]" if value.count(":") > 1 else f"{value}:1", 0)
    except ValueError:
        raise ValueError('give only the broker\'s name or address; "port" and "tls" are keys of their own') from None
    return value


def no_nul(value: str) -> str:
    if "\0" in value:
        raise ValueError("a path cannot hold a NUL character")
    return value


ShowName = Annotated[str, Field(min_length=1), AfterValidator(show_name)]
_Path = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(no_nul)]
_Priority = Annotated[int, Field(ge=0, le=TOP_PRIORITY), AS_WHOLE]
_Time = Annotated[str, _readable_by(parse_time), BeforeValidator(_text)]
_Days = Annotated[str, _readable_by(parse_days)]
_Dates = Annotated[str, _readable_by(parse_dates), BeforeValidator(_text)]


class Playback(Table):
    folder: _Path = Field("shows", description="Where the shows are kept, relative to this file.")
    max_folder_mb: Annotated[int, Field(ge=1, le=10**7), AS_WHOLE] = Field(
        16000, description="The most that uploads and recordings may fill the folder to."
    )
    priority: _Priority = Field(50, description="As an sACN priority.")
    first_channel: Annotated[int, Field(ge=1, le=1 << 32), AS_WHOLE] | None = Field(
        None, description="The sequence's channel that the first DDP channel reads. Default: as [input.ddp]."
    )
    idle: ShowName | None = Field(None, description="The show that loops when nothing else is asked for.")
    multisync: Flag = Field(False, description="Follow a Falcon Player or xSchedule.")


class ScheduleEntry(Table):
    show: ShowName
    start: _Time = Field("00:00", alias="from", description='Such as "17:30" or "sunset-20m".')
    until: _Time = Field("24:00", description="A time before from is on the next day.")
    days: Annotated[tuple[_Days, ...], BeforeValidator(_items)] = Field(
        (), max_length=7, description='Such as "sat" or "mon-fri". Empty means all.'
    )
    dates: Annotated[tuple[_Dates, ...], BeforeValidator(_items)] = Field(
        (), max_length=64, description='Such as "12-24", "12-01..01-06" or "2027-12-24". Empty means all.'
    )


class Location(Table):
    latitude: Annotated[float, Field(ge=-90, le=90), AS_NUMBER] | None = Field(None, description="Degrees north.")
    longitude: Annotated[float, Field(ge=-180, le=180), AS_NUMBER] | None = Field(None, description="Degrees east.")
    timezone: Annotated[str, AfterValidator(_zone)] | None = Field(None, description="Default: this machine's.")


class Mqtt(Table):
    host: Annotated[str, AfterValidator(_host)] = Field(description="The broker that Home Assistant uses.")
    port: Annotated[int, Field(ge=1, le=65535), AS_WHOLE] | None = Field(
        None, description="Default: 1883, or 8883 with tls."
    )
    username: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    password_file: _Path | None = Field(None, description="A file that holds the password, relative to this one.")
    tls: Flag = False
    ca_file: _Path | None = Field(None, description="For tls, if this machine does not trust the broker's certificate.")
    priority: _Priority = Field(60, description="Of the lights, as an sACN priority.")

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, data: Any) -> Any:
        """The usual message for an unknown key would quote its value."""
        if isinstance(data, dict) and any(key.strip().lower() in ("password", "passwd", "pass", "pw") for key in data):
            raise ValueError("the page shows this file, so put the password in a file of its own; give password_file")
        return data

    @model_validator(mode="after")
    def _complete(self) -> "Mqtt":
        if self.password_file and not self.username:
            raise ValueError("a password needs a user; add username")
        if self.ca_file and not self.tls:
            raise ValueError("ca_file is for TLS; add tls = true")
        return self


def _located(entries: tuple[ScheduleEntry, ...], info: ValidationInfo) -> tuple[ScheduleEntry, ...]:
    location = info.data.get("location")  # absent if it has mistakes of its own
    if location and None in (location.latitude, location.longitude):
        for time in (time for entry in entries for time in (entry.start, entry.until)):
            if parse_time(time).event:
                raise ValueError(
                    f'"{time}" needs to know where the gateway is; add latitude and longitude to [location]'
                )
    return entries


Schedule = Annotated[
    tuple[ScheduleEntry, ...],
    Field(max_length=MAX_SCHEDULE_ENTRIES),
    BeforeValidator(lambda value: [value] if isinstance(value, dict) else value),
    AfterValidator(_located),
]
