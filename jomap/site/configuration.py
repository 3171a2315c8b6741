"""An intersection's configuration through time, and the part of it that holds on one date."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.service_day import ServiceDay
from jomap.errors import JomapError
from jomap.settings import MethodSettings
from jomap.site.records import ClockOffset, Holiday, Intersection, Movement, TodPeriod

_DEFAULT_PERIOD_HOURS = {"weekday": (0, 6, 9, 15, 19, 24), "weekend": (0, 8, 20, 24)}
"""Where the default periods start and end. Assumed: the usual plans of night, peaks, midday and evening."""
_LAYOUT_FIELDS = (
    "intersection_id", "approach", "turns", "phase", "lanes", "approach_wkt", "phase_kind", "permissive_phase",
)  # fmt: skip
"""A stored format, order included: a summary whose source rows are gone is recognised by their hash."""


@dataclass(frozen=True)
class DayConfig:
    """All that one intersection-day's result depends on, apart from source rows."""

    intersection_id: str
    day: ServiceDay
    kind: str
    movements: tuple[Movement, ...]
    """Sorted by approach and turns."""
    jam_spacings_m: tuple[float, ...]
    periods: tuple[TodPeriod, ...]
    clock_offsets_s: tuple[float, float, float]
    """How far the controller runs ahead on the day before, the day itself and the day after."""
    method: MethodSettings

    @cached_property
    def layout(self) -> str:
        """Equal on two days if one's history may serve the other."""
        return repr([{name: getattr(movement, name) for name in _LAYOUT_FIELDS} for movement in self.movements])

    @cached_property
    def identity(self) -> str:
        periods = [(period.label, period.start_time, period.end_time) for period in self.periods]
        parts = (self.layout, self.jam_spacings_m, periods, self.kind, self.clock_offsets_s)
        return repr((self.intersection_id, self.day, *parts, self.method.model_dump(exclude={"history_days"})))

    @cached_property
    def lanes(self) -> Floats:
        return np.array([float(movement.lanes) for movement in self.movements])

    @property
    def period_names(self) -> list[str]:
        return self._period_table[0]

    def period_at_clock(self, clock_s: Floats) -> Ints:
        return np.asarray(self._period_table[1][(clock_s // 60).astype(np.int64)])

    def period_at(self, instants_s: Floats) -> Ints:
        return self.period_at_clock(self.day.clock_s(instants_s))

    @cached_property
    def _period_table(self) -> tuple[list[str], Ints]:
        """Period names, and the period of each minute. Defaults fill what the agency's periods leave out."""
        names = np.full(1440, "", dtype=object)
        for period in self.periods:  # Where two overlap, the later and more specific one wins.
            names[period.minutes] = period.label
        hours = _DEFAULT_PERIOD_HOURS[self.kind]
        breaks = {hour * 60 for hour in hours} | set((np.flatnonzero(np.diff(names == "")) + 1).tolist())
        for start, end in zip(sorted(breaks), sorted(breaks)[1:], strict=False):
            if not names[start]:
                names[start:end] = f"{start // 60:02}:{start % 60:02}-{end // 60:02}:{end % 60:02}"
        order = {name: index for index, name in enumerate(dict.fromkeys(names))}
        return list(order), np.array([order[name] for name in names])


@dataclass(frozen=True)
class SiteConfig:
    """Every configuration row of one intersection."""

    intersection: Intersection
    movements: Sequence[Movement] = ()
    tod_periods: Sequence[TodPeriod] = ()
    holidays: Sequence[Holiday] = ()
    clock_offsets: Sequence[ClockOffset] = ()

    @property
    def id(self) -> str:
        return self.intersection.intersection_id

    def kind_of(self, day: date) -> str:
        return "weekend" if day.weekday() >= 5 or any(h.date == day for h in self.holidays) else "weekday"

    def on(self, day: date, method: MethodSettings) -> DayConfig:
        kind = self.kind_of(day)
        movements = self._movements_on(day)
        periods = [period for period in self.tod_periods if period.holds_on(day) and period.days in ("all", kind)]
        periods.sort(key=lambda p: (p.since, p.days != "all", p.start_time, p.end_time, p.label))
        spacing_m = self.intersection.jam_spacing_m or method.default_jam_spacing_m
        before_s, offset_s, after_s = (self._clock_offset_s(day + timedelta(days=step)) for step in (-1, 0, 1))
        return DayConfig(
            intersection_id=self.id,
            day=ServiceDay(day, self.intersection.timezone),
            kind=kind,
            movements=movements,
            jam_spacings_m=tuple(float(movement.jam_spacing_m or spacing_m) for movement in movements),
            periods=tuple(periods),
            clock_offsets_s=(before_s, offset_s, after_s),
            method=method,
        )

    def history_of(self, today: DayConfig) -> list[DayConfig]:
        """The earlier days that may inform `today`: of its kind and its layout, oldest first."""
        days = (today.day.date - timedelta(days=back) for back in range(today.method.history_days, 0, -1))
        configs = (self.on(day, today.method) for day in days if self.kind_of(day) == today.kind)
        return [config for config in configs if config.layout == today.layout]

    def day_before(self, today: DayConfig) -> DayConfig | None:
        """Whatever its kind, it shows whether the feed has changed overnight."""
        config = self.on(today.day.date - timedelta(days=1), today.method)
        return config if today.method.history_days and config.layout == today.layout else None

    def _movements_on(self, day: date) -> tuple[Movement, ...]:
        """A newer row replaces an older one with which it shares a turn, even if that was left open-ended."""
        kept: list[Movement] = []
        for movement in sorted(self.movements, key=lambda m: m.since, reverse=True):
            if movement.holds_on(day) and not any(share_a_turn(movement, newer) for newer in kept):
                kept.append(movement)
        return tuple(sorted(kept, key=lambda m: (m.approach, m.turns)))

    def _clock_offset_s(self, day: date) -> float:
        holding = [offset for offset in self.clock_offsets if offset.holds_on(day)]
        return max(holding, key=lambda offset: offset.since).offset_s if holding else 0.0


def share_a_turn(one: Movement, other: Movement) -> bool:
    return one.approach == other.approach and bool(set(one.turns) & set(other.turns))


def refuse_shared_turns(movements: Sequence[Movement], places: Sequence[str]) -> None:
    versions: dict[tuple[str, date], list[Movement]] = defaultdict(list)
    for movement, place in zip(movements, places, strict=True):
        version = versions[movement.intersection_id, movement.since]
        for other in version:
            if share_a_turn(movement, other):
                raise JomapError(
                    f"{place}: movements {other.label} and {movement.label} of intersection "
                    f"{movement.intersection_id} share a turn. Join their lanes into one movement."
                )
        version.append(movement)


def site_configs(tables: Mapping[str, Sequence[Any]]) -> dict[str, SiteConfig]:
    """Group validated records, keyed by table name, by intersection."""
    grouped: dict[str | None, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for table, records in tables.items():
        for record in records if table != "intersections" else ():
            grouped[record.intersection_id][table].append(record)
    sites = {}
    for intersection in sorted(tables["intersections"], key=lambda row: row.intersection_id):
        rows = grouped[intersection.intersection_id]
        rows["holidays"] += grouped[None]["holidays"]
        sites[intersection.intersection_id] = SiteConfig(intersection, **rows)
    return sites
