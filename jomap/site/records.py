"""Rows of the configuration tables. Files and the database both pass through these checks."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time
from math import ceil
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from jomap.errors import JomapError
from jomap.settings import TimeZone

TURNS = "ULTR"
MAX_VERTICES = 2_000
"""Numerical: every GPS point is held against every segment of a line."""
MAX_LINE_DEGREES = 0.1
"""About 10 km. Assumed: a longer line is a typing error, and would read half a city."""
JamSpacing = Annotated[float | None, Field(ge=4, le=20)]
Label = Annotated[str, Field(min_length=1, max_length=200)]
_TURN_WORDS = {"UTURN": "U", "LEFT": "L", "THROUGH": "T", "THRU": "T", "RIGHT": "R"}


def ordered_turns(text: str) -> str:
    words = re.findall(r"\w+", text.upper().replace("U-TURN", "U"))
    letters = "".join(_TURN_WORDS.get(word, word) for word in words)
    if not letters or set(letters) - set(TURNS):
        raise ValueError("use the letters U, L, T and R")
    return "".join(turn for turn in TURNS if turn in letters)


Turns = Annotated[str, AfterValidator(ordered_turns)]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, values: dict[str, Any], place: str) -> Self:
        """Validate one row; `place` opens the message."""
        try:
            return cls.model_validate({name: value for name, value in values.items() if value not in (None, "")})
        except ValidationError as error:
            first = error.errors()[0]
            cause = "is empty" if first["type"] == "missing" else first["msg"].removeprefix("Value error, ")
            if first["loc"] and first["type"] != "missing":
                cause = f"{str(first['input'])[:60]!r}: {cause}"
            raise JomapError(" ".join([f"{place}:", *map(str, first["loc"]), cause])) from None


class Dated(Record):
    intersection_id: Label
    valid_from: date | None = None
    valid_to: date | None = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.valid_from and self.valid_to and self.valid_to < self.valid_from:
            raise ValueError("valid_to is before valid_from")
        return self

    @property
    def since(self) -> date:
        return self.valid_from or date.min

    def holds_on(self, day: date) -> bool:
        return self.since <= day <= (self.valid_to or date.max)


class Intersection(Record):
    intersection_id: Label
    timezone: TimeZone
    name: str | None = None
    lat: float | None = None
    lon: float | None = Field(default=None, ge=-180, le=180)
    jam_spacing_m: JamSpacing = None
    synchro_id: int | None = Field(default=None, ge=1, lt=2**31)
    attribution: Label | None = None

    @field_validator("lat")
    @classmethod
    def _a_latitude(cls, lat: float | None) -> float | None:
        if lat is not None and not abs(lat) <= 90:
            raise ValueError("a latitude lies within 90 degrees of the equator; are lat and lon swapped?")
        return lat


class Movement(Dated):
    approach: Label
    turns: Turns
    phase: int | None = Field(default=None, ge=1, le=255)
    lanes: int = Field(ge=1, le=12)
    approach_wkt: str
    phase_kind: Literal["phase", "overlap", "unsignalled"] = "phase"
    permissive_phase: int | None = Field(default=None, ge=1, le=255)
    jam_spacing_m: JamSpacing = None
    exit_wkt: str | None = None
    lanes_confidence: float | None = Field(default=None, ge=0, le=1)
    storage_m: float | None = Field(default=None, gt=0, le=2_000)
    attribution: Label | None = None

    @property
    def label(self) -> str:
        return f"{self.approach} {self.turns}"

    @property
    def is_signalled(self) -> bool:
        return self.phase_kind != "unsignalled"

    @field_validator("phase_kind", mode="before")
    @classmethod
    def _one_spelling(cls, text: str) -> str:
        is_free = re.fullmatch(r"free|un-?signal(l?ed|i[sz]ed)", text.lower())
        return "unsignalled" if is_free else text.lower()

    @model_validator(mode="after")
    def _no_phase_if_unsignalled(self) -> Self:
        if self.phase and not self.is_signalled:
            raise ValueError("phase must be empty for an unsignalled movement")
        return self

    @field_validator("approach_wkt")
    @classmethod
    def _one_line(cls, wkt: str) -> str:
        return _read_one_line(wkt)

    @field_validator("exit_wkt")
    @classmethod
    def _a_line_for_each_exit(cls, wkt: str) -> str:
        return _read_lines(wkt)[0]


def _read_one_line(wkt: str) -> str:
    wkt, line = _read_lines(wkt)
    if isinstance(line, shapely.MultiLineString):
        line = shapely.line_merge(line, directed=True)
        if line.geom_type != "LineString":
            raise ValueError("the parts of the line do not join end to start. Draw it as one line")
        return shapely.force_2d(line).wkt
    return shapely.LineString(shapely.get_coordinates(line)).wkt if shapely.has_z(line) or "M" in wkt.upper() else wkt


def _read_lines(wkt: str) -> tuple[str, shapely.Geometry]:
    """The text without its SRID, and the LINESTRING or MULTILINESTRING that it holds."""
    if wkt.count(",") >= MAX_VERTICES:
        raise ValueError(f"the line has more than {MAX_VERTICES:,} vertices")
    wkt = wkt.removeprefix("SRID=4326;")
    line = None
    with np.errstate(all="ignore"), suppress(NotImplementedError):  # Shapely has no curves.
        line = shapely.from_wkt(wkt, on_invalid="ignore")
    if line is None or not line.geom_type.endswith("LineString"):
        raise ValueError("not a WKT line such as LINESTRING (lon lat, lon lat)")
    vertices = shapely.get_coordinates(line)
    if not (abs(vertices) <= 360).all():
        raise ValueError("coordinates must be WGS84 degrees, and these look projected. Export them in EPSG:4326")
    if not (abs(vertices) <= (180, 90)).all():
        raise ValueError("coordinates must be WGS84 degrees, longitude first; are the two swapped?")
    if not 0 < line.length <= MAX_LINE_DEGREES:
        raise ValueError("the line must be longer than zero and shorter than about 10 km")
    return wkt, line


class Link(Record):
    """One direction of the road between two neighbouring signals."""

    from_intersection_id: Label
    to_intersection_id: Label
    line_wkt: str
    name: Label | None = None
    length_m: float | None = Field(default=None, gt=0, le=20_000)
    speed_limit_mps: float | None = Field(default=None, ge=1, le=45)
    attribution: Label | None = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.from_intersection_id, self.to_intersection_id

    @field_validator("line_wkt")
    @classmethod
    def _one_line(cls, wkt: str) -> str:
        return _read_one_line(wkt)

    @model_validator(mode="after")
    def _two_signals(self) -> Self:
        if self.from_intersection_id == self.to_intersection_id:
            raise ValueError("a link must lead from one signal to another")
        return self


class TodPeriod(Dated):
    days: Literal["all", "weekday", "weekend"]
    start_time: str
    end_time: str
    name: str | None = None

    @field_validator("days", mode="before")
    @classmethod
    def _lower_singular(cls, text: str) -> str:
        return text.lower().removesuffix("s")

    @field_validator("start_time", "end_time", mode="before")
    @classmethod
    def _clock_time(cls, value: str | time) -> str:
        match = re.fullmatch(r"(\d{1,2})[:.]([0-5]\d)(?::00(?:\.0+)?)?\s*(?:([AP])\.?M\.?)?", str(value).upper())
        if not match or int(match[1]) * 60 + int(match[2]) > 1440:
            raise ValueError("write a time from 00:00 to 24:00")
        hour = int(match[1]) % 12 + 12 * (match[3] == "P") if match[3] else int(match[1])
        return f"{hour:02}:{match[2]}"

    @property
    def minutes(self) -> list[int]:
        """The minutes of the day in the period, which may run through midnight."""
        start, end = (int(text[:2]) * 60 + int(text[3:]) for text in (self.start_time, self.end_time))
        return [minute % 1440 for minute in range(start, end if end > start else end + 1440)]

    @property
    def label(self) -> str:
        return self.name or f"{self.start_time}-{self.end_time}"


class Phase(Dated):
    """A row that contradicts another is stored all the same, and only keeps its signal from being retimed."""

    phase: int = Field(ge=1, le=255)
    ring: int = Field(ge=1, le=16)
    barrier: int = Field(ge=1, le=32)
    min_green_s: float = Field(ge=0, le=300)
    yellow_s: float = Field(ge=0, le=30)
    red_clearance_s: float = Field(ge=0, le=60)
    min_split_s: float = Field(ge=0, le=300)
    coordinated: bool

    @property
    def clearance_s(self) -> float:
        return self.yellow_s + self.red_clearance_s

    @property
    def least_split_s(self) -> int:
        """In whole seconds."""
        return ceil(round(max(self.min_split_s, self.min_green_s + self.clearance_s), 3))


class Holiday(Record):
    date: date
    name: str | None = None
    intersection_id: Label | None = None


class ClockOffset(Dated):
    offset_s: float = Field(ge=-86_400, le=86_400)


class Detector(Dated):
    """A channel whose "on" events count the vehicles that make these turns."""

    approach: Label
    turns: Turns
    channel: int = Field(ge=1, le=65_535)


class CalibrationCount(Record):
    intersection_id: Label
    approach: Label
    turns: Turns
    start: AwareDatetime
    end: AwareDatetime
    count: float = Field(ge=0)

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start")
        return self


def unknown_id_hint(name: str, known: Iterable[str]) -> str:
    """Points to the known id that a spreadsheet or data frame would have turned into `name`, or the reverse."""

    def bare(text: str) -> str:
        return text.casefold().lstrip("0").removesuffix(".0")

    return next((f" (there is {other}: ids are compared as text)" for other in known if bare(other) == bare(name)), "")


RECORDS: dict[str, type[Record]] = {
    "intersections": Intersection,
    "movements": Movement,
    "tod_periods": TodPeriod,
    "holidays": Holiday,
    "clock_offsets": ClockOffset,
    "detectors": Detector,
    "links": Link,
    "phases": Phase,
}
