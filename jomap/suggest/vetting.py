"""Put drafts through `jomap check`, and mend or withdraw each row that it would reject."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import shapely

from jomap.checks.diagnosis import Diagnosis, diagnose
from jomap.checks.finding import Finding
from jomap.core.arrays import Floats
from jomap.core.labels import Flag
from jomap.feeds.rows import Feeds
from jomap.settings import MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.geometry import approach_line, stretch
from jomap.site.records import Movement
from jomap.site.rivals import LineMap, beside
from jomap.site.upstream import line_within
from jomap.suggest.proposal import Proposal

_ROUNDS = 6
"""Numerical: a row is moved once, loses its phase and is withdrawn, and one that goes may change its neighbours."""
_SHORTEST_LINE_M = 15
_SECOND_CHOICE = "check its phase, which was not the first choice"
_MOVED = "check the stop line, which was moved to where the queues begin"


class Vetting:
    """`rows` are by signal. `sites` may hold further signals, with the movements that users gave them."""

    def __init__(
        self, sites: Mapping[str, SiteConfig], rows: Mapping[str, list[Proposal]], method: MethodSettings
    ) -> None:
        self._sites, self._method = sites, method
        self.rows = dict(rows)
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.diagnoses: dict[str, Diagnosis] = {}
        """The last of each signal that was checked."""
        self._movements: dict[str, Sequence[Movement]] = {name: site.movements for name, site in sites.items()}
        self._movements |= {name: [row.movement() for row in own] for name, own in rows.items()}
        self._lines = LineMap({name: {one.approach_wkt for one in own} for name, own in self._movements.items()})
        for name in rows:
            self._end_at_stop_lines(name)

    def site(self, name: str) -> SiteConfig:
        nearby = [self._movements[other] for other in self._lines.near(name)]
        return replace(self._sites[name], movements=self._movements[name], movements_nearby=nearby)

    def check(self, feeds: Feeds, days: Mapping[str, Sequence[date]], progress: Callable[[int, int], None]) -> None:
        waiting = list(self.rows)
        for _ in range(_ROUNDS):
            changed = set()
            for done, name in enumerate(waiting):
                progress(len(self.rows) - len(waiting) + done, len(self.rows))
                self.diagnoses[name] = diagnose(feeds, self.site(name), days[name], self._method)
                errors = [
                    one.finding for one in self.diagnoses[name].found if one.finding.is_error and one.finding.movements
                ]
                lines = {row.approach_wkt for row in self.rows[name]}
                for finding in errors:
                    self._put(name, self._mended(name, finding))
                changed |= {name} if errors else set()
                if lines != {row.approach_wkt for row in self.rows[name]}:
                    changed |= self._rivals_of(name, lines)
            waiting = [name for name, own in self.rows.items() if own and name in changed]

    def _rivals_of(self, name: str, lines: Iterable[str]) -> set[str]:
        """The other signals to whose passages one of these lines had a claim."""
        return {
            other
            for other in self._lines.near(name)
            if any(beside(one.approach_wkt, wkt)[0] for one in self._movements[other] for wkt in lines)
        }

    def _mended(self, name: str, finding: Finding) -> list[Proposal]:
        touched = [row for row in self.rows[name] if finding.touches(row.label)]
        if not touched:
            return self.rows[name]
        if finding.flag == Flag.SUSPECT_PHASE:
            mended = [_with_other_phase(row, finding) for row in touched]
        elif _MOVED not in touched[0].review and (wkt := _moved(touched[0].approach_wkt, finding.offset_m)):
            mended = [replace(row, approach_wkt=wkt, stop_line_confidence=0.5).doubting(_MOVED) for row in touched]
        else:
            self.notes[name].append(f"{', '.join(row.label for row in touched)} is left out: {finding.evidence}")
            mended = []
        by_label = {row.label: row for row in mended}
        return [by_label.get(row.label, row) for row in self.rows[name] if row not in touched or mended]

    def _end_at_stop_lines(self, name: str) -> None:
        cuts = self.site(name).on(date.today(), self._method).cuts
        lines = {wkt: line_within(wkt, cut) for wkt, cut in cuts.items()}
        wkts = {wkt: _wkt(line.plane.to_degrees(line.vertices_m)) for wkt, line in lines.items()}
        self._put(
            name, [replace(row, approach_wkt=wkts.get(row.approach_wkt, row.approach_wkt)) for row in self.rows[name]]
        )

    def _put(self, name: str, rows: list[Proposal]) -> None:
        self.rows[name], self._movements[name] = rows, [row.movement() for row in rows]


def _with_other_phase(row: Proposal, finding: Finding) -> Proposal:
    """The one that the check prefers, once. After that none, so that its timing is inferred from the tracks."""
    if finding.better_phase and _SECOND_CHOICE not in row.review:
        kind, number = finding.better_phase
        return replace(row, phase=number, phase_kind=kind, phase_confidence=0.5).doubting(_SECOND_CHOICE)
    cleared = replace(row, phase=None, phase_kind="phase", permissive_phase=None, phase_confidence=None)
    return cleared.doubting(f"it gets no phase, as {finding.evidence}")


def _moved(wkt: str, upstream_m: float) -> str | None:
    line = approach_line(wkt)
    if not upstream_m or line.length_m - upstream_m < _SHORTEST_LINE_M:
        return None
    longer_m = np.vstack([line.vertices_m, line.heading * (abs(upstream_m) + 1)])
    return _wkt(line.plane.to_degrees(stretch(longer_m, 0, line.length_m - upstream_m)))


def _wkt(lon_lat: Floats) -> str:
    return str(shapely.LineString(lon_lat.round(7)).wkt)
