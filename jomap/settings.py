"""Settings, read from one TOML file by the commands and the DAG alike."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import parse_qsl
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from jomap.errors import JomapError

_USUAL_JAM_SPACING_M = 7.5
"""The textbook 25 feet."""
MPS_PER_UNIT = {"mps": 1.0, "kmh": 1 / 3.6, "mph": 0.44704}
_ATSPM_COLUMNS = {
    "intersection_id": "SignalID",
    "ts": "Timestamp",
    "event_code": "EventCode",
    "parameter": "EventParam",
}


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("unknown time zone; use an IANA name such as America/Denver") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError("unknown encoding; use a name such as utf-8 or cp1252") from None


def _folder_or_bucket(path: str) -> str:
    scheme, is_url, rest = path.partition("://")
    if not path.strip() or (is_url and (scheme not in ("s3", "file") or not rest.strip("/"))):
        raise ValueError("give a folder, or an address such as s3://bucket/jomap")
    if scheme == "s3" and is_url:
        if "@" in rest.partition("?")[0]:
            raise ValueError("the address must hold no credentials. Use conn_id, or the environment")
        if {name for name, _ in parse_qsl(rest.partition("?")[2])} - {"endpoint_override", "scheme", "region"}:
            raise ValueError("the only options of an address are endpoint_override, scheme and region")
    return path


TimeZone = Annotated[str, AfterValidator(_known_zone)]
SpeedUnit = Literal["mps", "kmh", "mph"]
TableName = Literal[
    "intersections", "movements", "tod_periods", "holidays", "clock_offsets", "detectors", "calibration_counts",
    "signal_events", "cv_points", "counts", "links", "phases",
]  # fmt: skip


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def checked(cls, values: dict[str, Any], place: object) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            causes = (
                f"{'.'.join(map(str, e['loc']))}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors()
            )
            raise JomapError(f"{place}: {'; '.join(causes)}") from None


class MethodSettings(_Section):
    """What changes the numbers. Stored results go stale when any of these changes."""

    history_days: int = Field(default=28, ge=0, le=366)
    default_jam_spacing_m: float = Field(default=_USUAL_JAM_SPACING_M, ge=4, le=20)
    stop_speed_kmh: float = Field(default=5, gt=0, le=15)
    corridor_m: float = Field(default=30, ge=5, le=50)

    @property
    def given_jam_spacing_m(self) -> float | None:
        """A default that the user has changed is obeyed. The usual one is only where learning starts."""
        return None if self.default_jam_spacing_m == _USUAL_JAM_SPACING_M else self.default_jam_spacing_m


class ScheduleSettings(_Section):
    """How the work is cut up and timed. None of these changes a number."""

    look_back_days: int = Field(default=3, ge=0, le=366)
    batch_size: int = Field(default=25, ge=1)
    max_parallel_tasks: int = Field(default=4, ge=1)
    data_deadline_hours: float = Field(default=6, ge=0, le=72)


class HealthSettings(_Section):
    """When a night counts as failed."""

    least_share_with_results: float = Field(default=0.8, ge=0, le=1)


class RetimingSettings(_Section):
    """What a proposal may change, and what time is worth."""

    value_of_time: float = Field(default=20, ge=0, le=1e6, allow_inf_nan=False)
    shortest_cycle_s: int = Field(default=60, ge=30, le=300)
    longest_cycle_s: int = Field(default=150, ge=30, le=300)
    offsets_only: bool = False
    locked_signals: tuple[str, ...] = ()
    locked_cycles: tuple[str, ...] = ()
    locked_orders: tuple[str, ...] = ()
    weeks: int = Field(default=2, ge=1, le=13)

    @model_validator(mode="after")
    def _cycles_in_order(self) -> Self:
        if self.longest_cycle_s < self.shortest_cycle_s:
            raise ValueError("longest_cycle_s is less than shortest_cycle_s")
        return self


class FileOptions(_Section):
    """What a file does not say of itself."""

    table: TableName | None = None
    columns: dict[str, str] = {}
    header: tuple[str, ...] = ()
    date_order: Literal["mdy", "dmy"] | None = None
    timezone: TimeZone | None = None
    signal_timezone: TimeZone | None = None
    speed_unit: SpeedUnit | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    intersection_id: str | None = None


class PointColumns(_Section):
    trip_id: str = "trip_id"
    ts: str = "ts"
    lat: str = "lat"
    lon: str = "lon"
    speed: str | None = None


class EventColumns(_Section):
    intersection_id: str = "intersection_id"
    ts: str = "ts"
    event_code: str = "event_code"
    parameter: str = "parameter"


class CountColumns(_Section):
    intersection_id: str = "intersection_id"
    approach: str = "approach"
    turns: str = "turns"
    start: str = "start"
    end: str = "end"
    count: str = "count"


class DetectorColumns(_Section):
    intersection_id: str = "intersection_id"
    approach: str = "approach"
    turns: str = "turns"
    channel: str = "channel"
    valid_from: str = "valid_from"
    valid_to: str = "valid_to"


class _Source(_Section):
    """An agency's own table or view, read in place."""

    model_config = ConfigDict(populate_by_name=True)
    table: str = Field(min_length=1)
    schema_name: str | None = Field(default=None, alias="schema")
    conn_id: str | None = None


class _TimedSource(_Source):
    timezone: TimeZone | None = None
    epoch_unit: Literal["s", "ms", "us"] | None = None


class PointsSource(_TimedSource):
    columns: PointColumns = PointColumns()
    speed_unit: SpeedUnit | None = None

    @model_validator(mode="after")
    def _speed_with_unit(self) -> Self:
        if bool(self.columns.speed) != bool(self.speed_unit):
            raise ValueError("give both columns.speed and speed_unit (mps, kmh or mph), or neither")
        return self


class EventsSource(_TimedSource):
    preset: Literal["atspm"] | None = None
    columns: EventColumns = EventColumns()

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("preset") and isinstance(values.get("columns", {}), dict):
            return {"table": "Controller_Event_Log", **values, "columns": _ATSPM_COLUMNS | values.get("columns", {})}
        return values


class CountsSource(_TimedSource):
    columns: CountColumns = CountColumns()


class DetectorsSource(_Source):
    columns: DetectorColumns = DetectorColumns()


class Sources(_Section):
    cv_points: PointsSource | None = None
    signal_events: EventsSource | None = None
    calibration_counts: CountsSource | None = None
    detectors: DetectorsSource | None = None

    @property
    def conn_ids(self) -> list[str]:
        return sorted({source.conn_id for _, source in self if source and source.conn_id})


class Location(_Section):
    """A folder, or an s3:// address with the Airflow connection that opens it."""

    path: Annotated[str, AfterValidator(_folder_or_bucket)] | None = None
    conn_id: str | None = None

    def beside(self, folder: Path) -> Self:
        """A relative path starts from this folder, so that it is the same wherever a command is run."""
        if not self.path or "://" in self.path:
            return self
        return self.model_copy(update={"path": str(folder / Path(self.path).expanduser())})


class Settings(_Section):
    """All settings; docs/settings.md describes each."""

    method: MethodSettings = MethodSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    health: HealthSettings = HealthSettings()
    retiming: RetimingSettings = RetimingSettings()
    files: FileOptions = FileOptions()
    sources: Sources = Sources()
    lake: Location = Location()
    deliveries: Location = Location()

    @property
    def s3_conn_ids(self) -> set[str]:
        return {one.conn_id for one in (self.lake, self.deliveries) if one.path and one.conn_id}

    @model_validator(mode="after")
    def _apart(self) -> Self:
        lake, delivered = (f"{(one.path or '').split('?')[0].rstrip('/')}/" for one in (self.lake, self.deliveries))
        if self.lake.path and self.deliveries.path and lake.startswith(delivered):
            raise ValueError("the lake must not lie inside the path of [deliveries]")
        return self

    @classmethod
    def load(cls, path: str | Path | None = None) -> Self:
        """Read `path`, else the file that JOMAP_SETTINGS names, else take the defaults."""
        path = path or os.environ.get("JOMAP_SETTINGS")
        if not path:
            return cls()
        try:
            read = cls.checked(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")), path)
        except OSError as error:
            raise JomapError(f"{path}: {error.strerror}") from None
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise JomapError(f"{path}: not valid TOML in UTF-8: {error}") from None
        folder = Path(path).absolute().parent
        return read.model_copy(update={name: getattr(read, name).beside(folder) for name in ("lake", "deliveries")})
