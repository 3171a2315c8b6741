"""A corridor's travel time by time of day, its reliability, and its change between two sets of days."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, stdtrit

from jomap.core.service_day import HOURS
from jomap.network.corridors import find_corridors
from jomap.network.places import Place
from jomap.reporting.comparison.before_after import BeforeAfter
from jomap.reporting.figures import BLUE, VERMILION, Figure, figure, numbers, plain, title
from jomap.store.results.planning import through_times
from jomap.store.server.connection import Session

_LINK = ["start", "end"]
_FEWEST_CVS = 3
"""On each link in an hour. Assumed: one or two show only whether they met a red."""
_BETWEEN_DAYS_SD, _ASSUMED_DAYS = 0.04, 10
"""Of a day's mean travel time, as a share of it, and the days that this counts as. Assumed."""
_ALIKE_CVS = 2
"""Assumed: CVs of one platoon take the same time, which makes a mean so many times as variable."""
_MOST_COMPARED = 10
"""Corridors. Assumed: one table's worth."""


@dataclass(frozen=True)
class Way:
    """One direction of a corridor on one day."""

    label: str
    free_flow_s: float
    mean_s: float
    planning_s: float
    cvs: float
    hourly_s: "pd.Series[float]"

    @property
    def slowest(self) -> str:
        known = self.hourly_s.dropna()
        return f"{known.idxmax():02}:00, {known.max():,.0f} s" if len(known) else "–"


@dataclass(frozen=True)
class TravelChange:
    label: str
    before_s: float
    after_s: float
    interval_s: tuple[float, float]
    verdict: str
    tone: str


def ways_of(session: Session, places: Sequence[Place], day: date) -> list[Way]:
    """A direction is left out if any of its links was not timed."""
    ways = []
    for label, links, rows in _directions(through_times(session, [one.id for one in places], [day]), places):
        each = _pooled(rows, _LINK)
        mean_s, variance_s2 = each["mean_s"].sum(), max(each["variance_s2"].sum(), 1e-9)
        planning_s = gammaincinv(mean_s**2 / variance_s2, 0.95) * variance_s2 / mean_s
        hourly_s = rows[rows["cvs"] >= _FEWEST_CVS].groupby("hour")["mean_s"].sum(min_count=links)
        free_flow_s = rows.groupby(_LINK)["free_flow_s"].min().sum()
        ways.append(Way(label, free_flow_s, mean_s, planning_s, each["cvs"].mean(), hourly_s.reindex(range(HOURS))))
    return ways


def travel_chart(ways: Sequence[Way]) -> dict[str, Figure]:
    traces = [
        {"x": [hour + 0.5 for hour in range(HOURS)], "y": numbers(way.hourly_s, 0), "name": plain(way.label)}
        | {"mode": "lines+markers", "line": {"color": colour, "dash": dash}, "hovertemplate": "%{y} s"}
        for way, colour, dash in zip(ways, (BLUE, VERMILION), ("solid", "dot"), strict=False)
    ]
    ticks = list(range(0, HOURS + 1, 3))
    x = {"range": [0, HOURS], "tickvals": ticks, "ticktext": [f"{hour:02}:00" for hour in ticks], **title("Local time")}
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    y = {"rangemode": "tozero", **title("Mean travel time (s)")}
    return {"": figure(traces, x, y, height=250, showlegend=True, legend=legend)}


def travel_changes(session: Session, places: Mapping[str, Place], comparison: BeforeAfter) -> list[TravelChange]:
    """Along the compared signals' corridors, over the same days and hours as the rest of the comparison."""
    among = {name: places[name] for name in comparison.ids if name in places}
    corridors = find_corridors(among)[:_MOST_COMPARED]
    used = comparison.days[["intersection_id", "service_date", "is_after"]].rename(columns={"intersection_id": "end"})
    rows = through_times(session, sorted({one for ids in corridors for one in ids}), sorted(set(used["service_date"])))
    rows = rows[rows["hour"].between(*comparison.periods.hours, inclusive="left")]
    if rows.empty:
        return []
    return [
        change
        for ids in corridors
        for label, links, own in _directions(rows.merge(used), [places[one] for one in ids])
        if (change := _change(label, links, own))
    ]


def _directions(rows: pd.DataFrame, places: Sequence[Place]) -> Iterator[tuple[str, int, pd.DataFrame]]:
    for chain in (places, places[::-1]):
        links = set(pairwise(one.id for one in chain))
        ends = list(zip(rows["start"], rows["end"], strict=True))
        if links <= set(ends):
            yield f"{chain[0].name} to {chain[-1].name}", len(links), rows[[one in links for one in ends]]


def _pooled(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    weighted = rows.assign(mean_s=rows["mean_s"] * rows["cvs"], square_s2=rows["square_s2"] * rows["cvs"])
    sums = weighted.groupby(keys)[["cvs", "mean_s", "square_s2"]].sum()
    mean_s = sums["mean_s"] / sums["cvs"]
    return sums.assign(mean_s=mean_s, variance_s2=(sums["square_s2"] / sums["cvs"] - mean_s**2).clip(lower=0))


def _change(label: str, links: int, rows: pd.DataFrame) -> TravelChange | None:
    """A day is one observation: the sum over links of how far its hours lie from those hours' means on both sides."""
    cell = [*_LINK, "hour", "is_weekend"]
    rows = rows.assign(is_weekend=[day.weekday() >= 5 for day in rows["service_date"]])
    sides = _pooled(rows, [*cell, "is_after"])["mean_s"].unstack().reindex(columns=[False, True]).dropna()
    if sides.empty:
        return None
    rows = rows.join(sides.mean(axis=1).rename("usual_s"), on=cell, how="inner")
    level_s = _pooled(rows.assign(mean_s=rows["usual_s"]), _LINK)["mean_s"].sum()
    keys = ["is_after", "service_date", *_LINK]
    each = _pooled(rows, keys)
    each["beyond_s"] = each["mean_s"] - _pooled(rows.assign(mean_s=rows["usual_s"]), keys)["mean_s"]
    each["error_s2"] = _ALIKE_CVS * each["variance_s2"] / each["cvs"]
    days = each.groupby(keys[:2])[["beyond_s", "error_s2"]].sum(min_count=links).dropna()
    by_side = days["beyond_s"].groupby("is_after")
    if by_side.ngroups < 2:
        return None
    assumed_s2, free = days["error_s2"].mean() + (_BETWEEN_DAYS_SD * level_s) ** 2, len(days) - 2
    squares_s2 = ((days["beyond_s"] - by_side.transform("mean")) ** 2).sum()
    day_s2 = max((_ASSUMED_DAYS * assumed_s2 + squares_s2) / (_ASSUMED_DAYS + free), squares_s2 / max(free, 1))
    error_s, (before_s, after_s) = np.sqrt(day_s2 * (1 / by_side.size()).sum()), level_s + by_side.mean()
    margin_s, clear_s = (float(stdtrit(_ASSUMED_DAYS + free, share) * error_s) for share in (0.95, 0.975))
    change_s = after_s - before_s
    verdict = (
        ("No clear change", "unclear")
        if abs(change_s) < clear_s
        else ("Better", "better")
        if change_s < 0
        else ("Worse", "worse")
    )
    return TravelChange(label, before_s, after_s, (change_s - margin_s, change_s + margin_s), *verdict)
