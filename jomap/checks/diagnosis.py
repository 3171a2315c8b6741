"""`jomap check` for one intersection: every check, over several days, with each fault reported once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import shapely

from jomap.checks.clock import WIDEST_OFFSET_S, clock_offset_s
from jomap.checks.configuration import check_configuration, check_line_starts, hours_off_zone
from jomap.checks.coverage import check_coverage
from jomap.checks.finding import Finding
from jomap.checks.nightly import check_observation
from jomap.checks.repairs import log_findings, observe_repaired, repair_findings
from jomap.checks.scale import check_counts, check_spacing, count_findings, lane_findings
from jomap.core.labels import Flag
from jomap.core.service_day import dates_between
from jomap.feeds.clock import detections_on_gps_clock, events_on_gps_clock
from jomap.feeds.rows import Feeds
from jomap.feeds.source_rows import SourceRows
from jomap.observation.observe import observe
from jomap.priors.scale_evidence import ScaleEvidence, scale_evidence
from jomap.scale.areas import Areas
from jomap.scale.calibration import calibrate
from jomap.scale.record import EvidenceDay, SignalRecord, signal_record
from jomap.settings import MethodSettings
from jomap.signals.cycles import SignalLog
from jomap.signals.timing import logged_timing
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.site.geometry import approach_line
from jomap.site.grid import Area, area_around_lines
from jomap.site.records import CalibrationCount
from jomap.site.rivals import LineMap

_FARTHEST_LATITUDE = 89
"""Numerical: nearer the pole than this many degrees, a degree of longitude is too short to map a line."""


@dataclass(frozen=True)
class Diagnosed:
    intersection_id: str
    finding: Finding
    dates: Sequence[date] = ()
    """On which it was found; the evidence is from the busiest."""


@dataclass(frozen=True)
class Diagnosis:
    """Of one intersection."""

    found: list[Diagnosed]
    record: SignalRecord | None = None
    """Of its days that had no error."""


@dataclass(frozen=True)
class _CheckedDay:
    config: DayConfig
    points: int
    has_cycles: bool
    log_lacks_cycles: bool
    """It has phase events, but no cycle."""
    has_cvs_in_cycles: bool
    findings: list[Finding]
    scale: ScaleEvidence | None = None
    is_empty: bool = False


def mirrored_area(wkt: str) -> Area | None:
    """Where the line's points would be, were latitude and longitude swapped in either."""
    lon_lat = shapely.get_coordinates(shapely.from_wkt(wkt))
    if np.abs(lon_lat[:, 0]).max() > _FARTHEST_LATITUDE:
        return None
    return area_around_lines((shapely.LineString(lon_lat[:, ::-1]).wkt,))


def diagnose(feeds: Feeds, site: SiteConfig, days: Sequence[date], method: MethodSettings) -> Diagnosis:
    """`days` are in order."""
    checked = [_check_day(feeds, site.on(day, method), site.counts_by_date.get(day, ())) for day in days]
    checked.sort(key=lambda day: -day.points)
    dates: dict[tuple[str, tuple[str, ...]], list[date]] = defaultdict(list)
    findings: dict[tuple[str, tuple[str, ...]], Finding] = {}
    layouts = set()
    for day in checked:
        for finding in day.findings:
            if not finding.is_absence or day.config.layout not in layouts:
                findings.setdefault((finding.name, finding.movements), finding)
                dates[finding.name, finding.movements].append(day.config.day.date)
        layouts.add(day.config.layout)
    last = days[-1] if days else date.today()
    undated = [*check_configuration(site, last), *check_line_starts(site.on(last, method))]
    if not any(finding.is_error and finding.name == "lat_lon_swapped" for finding in undated):
        undated += _missing_feeds(checked, explained=any(finding.is_error for finding in findings.values()))
    record = None
    if read := sorted((day for day in checked if day.scale), key=lambda day: day.config.day.date):
        alike = [
            EvidenceDay(day.config, day.scale)
            for day in read
            if day.scale and day.config.layout == read[-1].config.layout
        ]
        record = signal_record(read[-1].config, alike)
        undated += check_spacing(record)
    said = {finding.name for finding in findings.values() if finding.is_error}
    found = [
        *(Diagnosed(site.id, finding) for finding in undated if finding.name not in said),
        *(Diagnosed(site.id, finding, sorted(dates[key])) for key, finding in findings.items()),
    ]
    return Diagnosis(found, record)


def diagnose_areas(diagnoses: Sequence[Diagnosis]) -> Iterator[Diagnosed]:
    """What only shows against the other signals that were checked."""
    records = {one.record.config.intersection_id: one.record for one in diagnoses if one.record}
    areas = Areas(LineMap({name: record.config.lines for name, record in records.items()}).places)
    for area in dict.fromkeys(map(areas.of, records)):
        for name, calibration in calibrate([records[name] for name in area]).items():
            yield from (
                Diagnosed(name, finding) for finding in [*lane_findings(calibration), *count_findings(calibration)]
            )


def _check_day(feeds: Feeds, config: DayConfig, counts: tuple[CalibrationCount, ...]) -> _CheckedDay:
    day = config.day
    wider = events_on_gps_clock(feeds, config, day.start_s - WIDEST_OFFSET_S, day.end_s + WIDEST_OFFSET_S)
    log = SignalLog(wider.cleaned())
    has_cycles = any(len(log.cycles("phase", number)) for number in log.phases)
    log_lacks_cycles = bool(log.span_s) and not has_cycles
    if not config.movements:
        return _CheckedDay(config, 0, has_cycles, log_lacks_cycles, False, [])
    rows = SourceRows.fetch(feeds, config, day.window_s)
    day_points = rows.points.between(*day.span_s)
    repaired = observe_repaired(config, rows)
    observation = repaired.observation
    of_day = observe(config, observation.points.between(*day.span_s), logged_timing(repaired.log, config.movements))
    findings = [*repair_findings(repaired), *log_findings(observation, repaired.log)]
    # An offset that holds all day is still an error, as `clock_offsets` would put it right more exactly.
    if len(repaired.clock) == 1 and (all_day := clock_offset_s(config, of_day.traffic, log)[1]):
        findings = [all_day, *(one for one in findings if one.name != "clock_corrected")]
    findings += check_observation(of_day, repaired.log if repaired.clock else log)
    unused = {
        lane_group.movement.approach_wkt
        for lane_group in observation.movements
        if not len(lane_group.traffic.passages.turn)
    }
    if swapped := _swapped(feeds, config, unused):
        findings = [swapped, *(one for one in findings if not set(one.movements) & set(swapped.movements))]
    # Until these are mended, what looks like a gap may not be one.
    if not any(one.is_error and one.flag not in (Flag.SUSPECT_PHASE, Flag.SUSPECT_SPEED) for one in findings):
        findings += check_coverage(observation)
    if not len(day_points) and not rows.events.count(*day.span_s):
        return _CheckedDay(config, 0, has_cycles, log_lacks_cycles, False, [], is_empty=True)
    meets = observation.has_cvs
    if has_cycles and any(movement.phase for movement in config.movements):
        meets = any(one.cycles.is_logged_at(one.cvs.arrival_s).any() for one in observation.movements)
    scale = None
    if observation.has_cvs and not any(one.is_error for one in findings):
        scale = scale_evidence(observation, detections_on_gps_clock(feeds, config).cleaned())
        findings += check_counts(config, scale, counts)
    return _CheckedDay(config, len(day_points), has_cycles, log_lacks_cycles, meets, findings, scale)


def _swapped(feeds: Feeds, config: DayConfig, unused_wkts: set[str]) -> Finding | None:
    areas = {wkt: area for wkt in sorted(unused_wkts) if (area := mirrored_area(wkt))}
    counts = {wkt: count for wkt, area in areas.items() if (count := len(feeds.points(area, *config.day.span_s)))}
    if not counts:
        return None
    end = approach_line(next(iter(counts))).plane
    zone = config.day.timezone
    as_given_h, mirrored_h = (
        hours_off_zone(zone, *place, config.day.date) for place in ((end.lon, end.lat), (end.lat, end.lon))
    )
    table = "approach_wkt" if as_given_h > mirrored_h else "cv_points"
    evidence = f"latitude and longitude are swapped: {max(counts.values()):,} points lie at the line's mirror image"
    labels = tuple(movement.label for movement in config.movements if movement.approach_wkt in counts)
    return Finding("lat_lon_swapped", True, evidence, f"Swap them in {table}; WKT has longitude first", labels)


def _missing_feeds(checked: list[_CheckedDay], explained: bool) -> Iterator[Finding]:
    dates = sorted(day.config.day.date for day in checked)
    span = f" from {dates[0]} to {dates[-1]}" if dates else ""
    has_log = any(day.has_cycles for day in checked)
    with_rows = {day.config.day.date for day in checked if not day.is_empty}
    if not has_log and any(day.log_lacks_cycles for day in checked):
        evidence = f"no cycle can be formed{span}: no phase both begins green (code 1) and ends it (7 to 10) twice"
        yield Finding("no_cycles", True, evidence, "Load this intersection's log, with its phase events")
    elif not any(day.has_cvs_in_cycles or not day.config.movements for day in checked) and not explained:
        if any(day.points for day in checked):
            evidence = f"no CV passes{' during any logged cycle' * has_log}{span}"
            yield Finding("feeds_never_meet", True, evidence, "Check both feeds' dates and time zones, and the lines")
        else:
            fix = "Load points for these dates, or correct approach_wkt"
            yield Finding("no_points", True, f"no GPS point lies near its lines{span}", fix)
    elif with_rows and (lacking := sorted(set(dates_between(min(with_rows), dates[-1])) - with_rows)):
        evidence = f"both feeds have a gap of {len(lacking):,} whole days, the first on {lacking[0]}"
        yield Finding("days_missing", False, evidence, "Load those days, if you want results for them")
