"""The time-space diagram of a corridor: both directions' CV tracks, and the reds and greens at each stop line."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from textwrap import wrap
from typing import Any, Self

import numpy as np
import pandas as pd

from jomap.network.corridors import Layout, Stop, lay_out
from jomap.network.places import Place
from jomap.reporting.figures import BLUE, INK, ClockAxis, Figure, Trace, figure, numbers, plain
from jomap.reporting.travel import Way, ways_of
from jomap.store import streets
from jomap.store.results import overview
from jomap.store.server.connection import Session

# The red is dark and the green pale, so that they differ in grey too.
_BARS = {"Red": "#B23A00", "Green": "#8FDDC3", "Yellow": "#F0E442", "No timing": "#C4C4C4"}
_BEYOND_ENDS_M, _BAR_PX, _AXIS_PX = 220, 5, 90
_LABEL_LETTERS = 28
_JUNCTION_M = 30
"""Past the stop line before, a track is still that signal's, or waits on its cross street. Assumed: a junction."""
_Row = Mapping[str, Any]


@dataclass(frozen=True)
class Corridor:
    layout: Layout
    date: datetime.date
    views: dict[str, Figure] | None
    """By the time at which each starts. None for a role that may not see single vehicles."""
    ways: list[Way]

    @classmethod
    def read(cls, session: Session, places: Mapping[str, Place], ids: Sequence[str], day: datetime.date) -> Self:
        layout = lay_out(places, ids)
        ways = ways_of(session, layout.places, day)
        if (rows := streets.corridor_tracks(session, ids, day)) is None:
            return cls(layout, day, None, ways)
        clock = ClockAxis(day, overview.intersections(session)[ids[0]]["timezone"])
        drawn = {(stop.approach.intersection_id, stop.approach.label) for stop in layout.onward + layout.back}
        windows: dict[datetime.datetime, dict[tuple[str, str], _Row]] = {}
        for row in rows:
            if (key := (row["intersection_id"], row["approach"])) in drawn:
                windows.setdefault(row["window_start"], {})[key] = row
        views = {clock.labels([at])[0]: _diagram(layout, own, clock) for at, own in windows.items()}
        return cls(layout, day, views, ways)


def _diagram(layout: Layout, rows: Mapping[tuple[str, str], _Row], clock: ClockAxis) -> Figure:
    first = next(iter(rows.values()))
    start: pd.Timestamp = pd.to_datetime(first["window_start"])
    (start_ms,) = clock.positions([start])
    height = int(np.clip(130 * len(layout.places), 580, 1_800))
    half_bar_m = _BAR_PX / 2 * (layout.centres_m[-1] + 2 * _BEYOND_ENDS_M) / (height - _AXIS_PX)
    centre_m = {place.id: at_m for place, at_m in zip(layout.places, layout.centres_m, strict=True)}
    tracks, bars, bar_labels = [], [], []
    for stops, sign, colour, towards in ((layout.onward, 1, BLUE, "up"), (layout.back, -1, INK, "down")):
        own = [(stop, row) for stop in stops if (row := rows.get((stop.approach.intersection_id, stop.approach.label)))]
        if own:
            name = plain(f"{'/'.join(dict.fromkeys(stop.approach.label for stop, _ in own))}, {towards} the page")
            style = {"name": name, "legendgroup": towards, "mode": "lines", "line": {"color": colour, "width": 1.1}}
            tracks.append(_tracks(own, sign, start_ms) | style)
            # On a long street, the two directions' bars would otherwise hide each other.
            clear_m = [centre_m[stop.approach.intersection_id] - sign * half_bar_m for stop, _ in own]
            placed = [
                (sign * min(sign * stop.at_m, sign * at_m), row) for (stop, row), at_m in zip(own, clear_m, strict=True)
            ]
            bars += [bar | {"legendgroup": towards} for bar in _bars(placed, start_ms)]
            bar_labels += [_bar_label(at_m, row["approach"], sign, colour) for at_m, row in placed]
    labels = []
    for place in layout.places:
        own_rows = [row for (name, _), row in rows.items() if name == place.id]
        note = ", timing inferred" if any(row["is_inferred"] for row in own_rows) else "" if own_rows else ", no data"
        labels.append(
            "<br>".join([*map(plain, wrap(place.name, _LABEL_LETTERS)), f"{centre_m[place.id]:,.0f} m{note}"])
        )
    y = {"tickvals": numbers(layout.centres_m), "ticktext": labels, "showgrid": False}
    y["range"] = [-_BEYOND_ENDS_M, round(layout.centres_m[-1]) + _BEYOND_ENDS_M]
    x = clock.axis(start, start + pd.Timedelta(seconds=first["window_s"]))
    margin = {"l": 50, "r": 50, "t": 8, "b": 40}
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"}
    return figure(
        bars + tracks, x, y, showlegend=True, legend=legend, height=height, annotations=bar_labels, margin=margin
    )


def _bar_label(at_m: float, approach: str, sign: int, colour: str) -> dict[str, Any]:
    """At the bar's right end, on the side that its traffic comes from."""
    return {
        "text": f"{'↑' if sign > 0 else '↓'} {plain(approach[:5])}",
        "xref": "paper",
        "x": 1,
        "xanchor": "left",
        "y": at_m,
        "yshift": -4 * sign,
        "showarrow": False,
        "font": {"size": 11, "color": colour},
    }


def _tracks(own: list[tuple[Stop, _Row]], sign: int, start_ms: int) -> Trace:
    x, y = [], []
    for stop, row in own:
        track_s, before_m = (np.array(row[name], float) for name in ("track_s", "track_m"))
        x += numbers(start_ms + 1000 * track_s, 0)
        y += numbers(np.where(before_m < stop.reach_m - _JUNCTION_M, stop.at_m - sign * before_m, np.nan), 0)
    return {"x": x, "y": y, "hovertemplate": "%{x|%M:%S}, at %{y:,.0f} m<extra></extra>"}


def _bars(own: list[tuple[float, _Row]], start_ms: int) -> list[Trace]:
    spans: dict[str, list[tuple[float, float, float]]] = {name: [] for name in _BARS}
    for line_m, row in own:
        for changes_ms in start_ms + 1000 * np.reshape(np.array(row["changes_s"], float), (-1, 4)):
            if np.isfinite(changes_ms).all():
                for name, begin_ms, end_ms in zip(_BARS, changes_ms[:-1], changes_ms[1:], strict=False):
                    spans[name].append((begin_ms, end_ms, line_m))
            else:
                spans["No timing"].append((changes_ms[0], changes_ms[-1], line_m))
    return [
        {
            "name": name,
            "x": numbers([at for begin_ms, end_ms, _ in pieces for at in (begin_ms, end_ms, np.nan)], 0),
            "y": numbers([at for *_, at_m in pieces for at in (at_m, at_m, np.nan)], 0),
            "mode": "lines",
            "line": {"color": _BARS[name], "width": _BAR_PX},
            "showlegend": False,
            "hoverinfo": "skip",
        }
        for name, pieces in spans.items()
        if pieces
    ]
