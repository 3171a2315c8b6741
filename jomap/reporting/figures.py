"""What every chart shares. A figure is the plain data that plotly.js draws."""

from collections.abc import Iterable
from datetime import date, timedelta
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jomap.core.service_day import ServiceDay, utc
from jomap.core.zones import zone_rules

Figure = dict[str, Any]
Trace = dict[str, Any]
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, YELLOW = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442",
)  # fmt: skip
INK, NO_ESTIMATE = "#222222", "#D9D9D9"


def figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    axis = {"automargin": True, "gridcolor": "#ECECEC", "zeroline": False, "showline": True, "linecolor": "#999"}
    return {
        "data": traces,
        "layout": {
            "xaxis": axis | x,
            "yaxis": axis | y,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "margin": {"l": 50, "r": 12, "t": 8, "b": 40},
            "showlegend": False,
            **layout,
        },
    }


def backdrop(x0: float, x1: float, colour: str) -> dict[str, Any]:
    """A band of colour behind a span of time."""
    whole_height = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    return whole_height | {"x0": x0, "x1": x1, "fillcolor": colour}


def title(text: str) -> dict[str, Any]:
    return {"title": {"text": text, "standoff": 6}}


def plain(text: object) -> str:
    """Plotly reads tags in its labels."""
    return escape(str(text), quote=False)


def numbers(values: ArrayLike, decimals: int = 1) -> list[float | None]:
    """A missing value becomes null, which breaks a line."""
    return [None if np.isnan(value) else value for value in np.round(np.asarray(values, float), decimals).tolist()]


def local_clock(instants: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Naive local times, by jomap's rules and not those of pandas."""
    local_us = zone_rules(timezone).local_us(np.asarray(instants.as_unit("us").astype("int64")))
    return pd.DatetimeIndex(local_us.astype("datetime64[us]"))


class ClockAxis:
    """Local time of day. Positions are time elapsed since midnight, so an hour that passes twice is drawn twice."""

    def __init__(self, day: date, timezone: str) -> None:
        self._timezone, self._origin = timezone, pd.Timestamp(day)
        self._midnight, self._next_midnight = (
            pd.Timestamp(utc(instant_s)) for instant_s in ServiceDay(day, timezone).span_s
        )

    def positions(self, instants: Iterable[Any]) -> list[int]:
        """In milliseconds, as Plotly takes dates."""
        placed = self._origin + (pd.DatetimeIndex(list(instants)) - self._midnight)
        return list(placed.as_unit("ms").astype("int64"))

    def labels(self, instants: Iterable[Any], form: str = "%H:%M") -> list[str]:
        return list(local_clock(pd.DatetimeIndex(list(instants)), self._timezone).strftime(form))

    def axis(self, first: pd.Timestamp, last: pd.Timestamp) -> dict[str, Any]:
        axis = {"type": "date", "range": self.positions([first, last]), "tickformat": "%H:%M", "nticks": 9}
        axis |= {"hoverformat": " ", **title("Local time")}
        if self._next_midnight - self._midnight != pd.Timedelta(days=1):
            step = next((minutes for minutes in (5, 30, 60) if last - first <= timedelta(minutes=8 * minutes)), 180)
            ticks = pd.date_range(self._midnight, self._next_midnight, freq="5min")
            clock = local_clock(ticks, self._timezone)
            ticks = ticks[(60 * clock.hour + clock.minute) % step == 0]
            axis |= {"tickvals": self.positions(ticks), "ticktext": self.labels(ticks)}
            axis |= title("Local time (the clocks changed)")
        return axis
