"""An intersection's configuration through time, and the part of it that holds on one date."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.physics import FIRST_CAR_M
from jomap.core.service_day import ServiceDay, dates_between, local_date
from jomap.errors import JomapError
from jomap.settings import MethodSettings
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import (
    CalibrationCount,
    ClockOffset,
    Detector,
    Holiday,
    Intersection,
    Movement,
    Phase,
    TodPeriod,
)
from jomap.site.rivals import LineMap, Rival, rivals_of
from jomap.site.upstream import Cut, Feeder, cut_at_stop_lines

_DEFAULT_PERIOD_HOURS = {"weekday": (0, 6, 9, 15, 19, 24), "weekend": (0, 8, 20, 24)}
"""Where the default periods start and end. Assumed: the usual plans of night, peaks, midday and evening."""
COUNT_MEMORY_DAYS = 366
"""How long a count goes on calibrating. Assumed: the fleet, and so the jam spacing, changes little in a year."""
_OLDER_COUNTED_DAYS = 3
"""Of the counted days before the history, how many are used. Assumed: as many as a usual study counts."""
_DAYS_KEPT = 64
"""Numerical: the usual history, and a month's run."""
_LAYOUT_FIELDS = (
    "intersection_id", "approach", "turns", "phase", "lanes", "approach_wkt", "phase_kind", "permissive_phase",
)  # fmt: skip
"""A stored format, order included: a summary whose source rows are gone is recognised by their hash."""
_OnApproach = TypeVar("_OnApproach", Detector, CalibrationCount)


@dataclass(frozen=True)
class DayConfig:
    """All that one intersection-day's result depends on, apart from source rows."""

    intersection_id: str
    day: ServiceDay
    kind: str
    movements: tuple[Movement, ...]
    """Sorted by approach and turns."""
    given_spacings_m: tuple[float | None, ...]
    """For each movement, the jam spacing that the user gives it or its intersection, if any."""
    periods: tuple[TodPeriod, ...]
    clock_offsets_s: tuple[float, float, float]
    """How far the controller runs ahead on the day before, the day itself and the day after."""
    method: MethodSettings
    detectors: tuple[Detector, ...] = ()
    movements_nearby: Sequence[Sequence[Movement]] = ()
    """As in `SiteConfig`. Only those that hold on the date, and whose lines are rivals or end on its own, matter."""
    feeders: tuple[Feeder, ...] = ()

    @cached_property
    def layout(self) -> str:
        """Equal on two days if one's history may serve the other."""
        fields = [{name: getattr(movement, name) for name in _LAYOUT_FIELDS} for movement in self.movements]
        exits = [movement.exit_wkt for movement in self.movements]
        return repr(fields) + repr(exits) * any(exits)

    @cached_property
    def identity(self) -> str:
        periods = [(period.label, period.start_time, period.end_time) for period in self.periods]
        channels = [(one.approach, one.turns, one.channel) for one in self.detectors]
        parts = (
            self.layout,
            self.given_spacings_m,
            periods,
            self.kind,
            self.clock_offsets_s,
            channels,
            [*self.rivals.values(), *((wkt, cut.length_m) for wkt, cut in self.cuts.items())],
            self.feeders,
        )
        method = self.method.model_dump(exclude={"history_days"})
        # The day's span is in it, as a new release of tzdata can move a day.
        return repr((self.intersection_id, self.day, self.day.span_s, *parts, method))

    @cached_property
    def nominal_geometry(self) -> list[QueueGeometry]:
        """For each movement, before anything is learnt. Summaries are made in it."""
        return [
            QueueGeometry(FIRST_CAR_M, given_m or self.method.default_jam_spacing_m, float(movement.lanes))
            for movement, given_m in zip(self.movements, self.given_spacings_m, strict=True)
        ]

    @cached_property
    def lines(self) -> list[str]:
        """Each distinct `approach_wkt`."""
        return list(dict.fromkeys(movement.approach_wkt for movement in self.movements))

    @cached_property
    def rivals(self) -> dict[str, tuple[Rival, ...]]:
        """For each line, those that compete with it for passages."""
        others = [one for rows in self.movements_nearby for one in movements_on(rows, self.day.date)]
        return {wkt: rivals_of(wkt, self.movements, others) for wkt in self.lines}

    @cached_property
    def cuts(self) -> dict[str, Cut]:
        """For each line that runs back through another stop line, where it is followed from."""
        nearby = [one for rows in self.movements_nearby for one in movements_on(rows, self.day.date)]
        cuts = {}
        for wkt in self.lines:
            own, others = {one.approach for one in self.movements_beside(wkt)}, defaultdict(list)
            for one in (*(one for one in self.movements if one.approach not in own), *nearby):
                others[one.intersection_id].append(one.approach_wkt)
            if cut := cut_at_stop_lines(wkt, others):
                cuts[wkt] = cut
        return cuts

    @cached_property
    def line_of_movement(self) -> Ints:
        return np.array([self.lines.index(movement.approach_wkt) for movement in self.movements], dtype=np.int64)

    def movements_beside(self, wkt: str) -> list[Movement]:
        """All movements of the approaches that use this line."""
        approaches = {movement.approach for movement in self.movements if movement.approach_wkt == wkt}
        return [movement for movement in self.movements if movement.approach in approaches]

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
    detectors: Sequence[Detector] = ()
    calibration_counts: Sequence[CalibrationCount] = ()
    movements_nearby: Sequence[Sequence[Movement]] = ()
    """Those of each signal that lies close by."""
    phases: Sequence[Phase] = ()
    feeders_on: Callable[[date], tuple[Feeder, ...]] | None = field(default=None, compare=False)

    @property
    def id(self) -> str:
        return self.intersection.intersection_id

    def is_retired_on(self, day: date) -> bool:
        """Whether it has had movements, and all of them ended before this date."""
        return bool(self.movements) and all((one.valid_to or date.max) < day for one in self.movements)

    def phases_on(self, day: date) -> list[Phase]:
        """A phase's newest rows replace its older ones."""
        holding = [phase for phase in self.phases if phase.holds_on(day)]
        since = {one.phase: one.since for one in sorted(holding, key=lambda one: one.since)}
        return [one for one in dict.fromkeys(holding) if one.since == since[one.phase]]

    def kind_of(self, day: date) -> str:
        return "weekend" if day.weekday() >= 5 or any(h.date == day for h in self.holidays) else "weekday"

    @cached_property
    def on(self) -> Callable[[date, MethodSettings], DayConfig]:
        """The configuration of a date. Each is asked for by many later days and by its whole area."""
        return lru_cache(_DAYS_KEPT)(self._on)

    def _on(self, day: date, method: MethodSettings) -> DayConfig:
        kind = self.kind_of(day)
        movements = movements_on(self.movements, day)
        periods = [period for period in self.tod_periods if period.holds_on(day) and period.days in ("all", kind)]
        periods.sort(key=lambda p: (p.since, p.days != "all", p.start_time, p.end_time, p.label))
        before_s, offset_s, after_s = (self._clock_offset_s(day + timedelta(days=step)) for step in (-1, 0, 1))
        return DayConfig(
            intersection_id=self.id,
            day=ServiceDay(day, self.intersection.timezone),
            kind=kind,
            movements=movements,
            given_spacings_m=tuple(
                one.jam_spacing_m or self.intersection.jam_spacing_m or method.given_jam_spacing_m for one in movements
            ),
            periods=tuple(periods),
            clock_offsets_s=(before_s, offset_s, after_s),
            method=method,
            detectors=self._detectors_on(day),
            movements_nearby=self.movements_nearby,
            feeders=self.feeders_on(day) if self.feeders_on else (),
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

    def scale_days_of(self, today: DayConfig) -> list[DayConfig]:
        """The days whose evidence of scale serves `today`, oldest first and ending with it.

        Those are all days of its history, of either kind, and the last few counted days before them.
        """
        day = today.day.date
        recent = (
            self.on(one, today.method) for one in dates_between(day - timedelta(days=today.method.history_days), day)
        )
        return [config for config in (*self.older_counted_days(today), *recent) if config.layout == today.layout]

    def older_counted_days(self, today: DayConfig) -> list[DayConfig]:
        history_days = today.method.history_days
        counted = (
            day for day in self.counts_by_date if 0 < history_days < (today.day.date - day).days <= COUNT_MEMORY_DAYS
        )
        return [self.on(day, today.method) for day in sorted(counted)[-_OLDER_COUNTED_DAYS:]]

    @cached_property
    def counts_by_date(self) -> dict[date, tuple[CalibrationCount, ...]]:
        """By the service date on which each starts, in an order that does not depend on how they were read."""
        counts, respelt = defaultdict(list), _spelt_as(self.movements, self.calibration_counts)
        for count in sorted(respelt, key=lambda one: (one.start, one.approach, one.turns, one.end)):
            counts[local_date(count.start.timestamp(), self.intersection.timezone)].append(count)
        return {day: tuple(rows) for day, rows in counts.items()}

    def _detectors_on(self, day: date) -> tuple[Detector, ...]:
        """A channel's newest rows replace its older ones."""
        holding = [detector for detector in _spelt_as(self.movements, self.detectors) if detector.holds_on(day)]
        since = {one.channel: one.since for one in sorted(holding, key=lambda one: one.since)}
        newest = (one for one in holding if one.since == since[one.channel])
        return tuple(sorted(newest, key=lambda one: (one.channel, one.approach, one.turns)))

    def _clock_offset_s(self, day: date) -> float:
        holding = [offset for offset in self.clock_offsets if offset.holds_on(day)]
        return max(holding, key=lambda offset: offset.since).offset_s if holding else 0.0


def movements_on(movements: Sequence[Movement], day: date) -> tuple[Movement, ...]:
    """A newer row replaces an older one with which it shares a turn, even if that was left open-ended."""
    kept: list[Movement] = []
    for movement in sorted(movements, key=lambda m: m.since, reverse=True):
        if movement.holds_on(day) and not any(share_a_turn(movement, newer) for newer in kept):
            kept.append(movement)
    return tuple(sorted(kept, key=lambda m: (m.approach, m.turns)))


def _spelt_as(movements: Sequence[Movement], rows: Sequence[_OnApproach]) -> list[_OnApproach]:
    """`nb` means `NB`, unless two approaches could be meant, or other rows say `NB` and so would be counted twice."""
    approaches, written = {one.approach for one in movements}, {row.approach for row in rows}
    spelling = {}
    for name in written - approaches:
        meant = [one for one in (approaches | written) - {name} if one.casefold() == name.casefold()]
        if len(meant) == 1 and meant[0] not in written:
            spelling[name] = meant[0]
    return [
        row.model_copy(update={"approach": spelling[row.approach]}) if row.approach in spelling else row for row in rows
    ]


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
        for record in records if table not in ("intersections", "links") else ():
            grouped[record.intersection_id][table].append(record)
    line_map = LineMap(
        {name: {one.approach_wkt for one in rows["movements"]} for name, rows in grouped.items() if name}
    )
    sites = {}
    for intersection in sorted(tables["intersections"], key=lambda row: row.intersection_id):
        rows = grouped[intersection.intersection_id]
        rows["holidays"] += grouped[None]["holidays"]
        rows["movements_nearby"] = [grouped[name]["movements"] for name in line_map.near(intersection.intersection_id)]
        sites[intersection.intersection_id] = SiteConfig(intersection, feeders_on=None, **rows)
    return sites
