"""The charts of a day's demand: through time, against capacity, and as shares."""

from typing import Any

import numpy as np
import pandas as pd

from jomap.reporting import figures
from jomap.reporting.figures import (
    BLUE,
    INK,
    NO_ESTIMATE,
    VERMILION,
    ClockAxis,
    Figure,
    Trace,
    backdrop,
    figure,
    numbers,
    plain,
    title,
)
from jomap.reporting.site_day import SiteDay

_QUARTER = pd.Timedelta(minutes=15)
_FEWEST_COVERED = 0.5  # Less of a quarter-hour than this says too little of its rate.
_BAND = "rgba(0,114,178,0.22)"
_PERIOD_COLOURS = (BLUE, figures.ORANGE, figures.GREEN, figures.PURPLE, figures.SKY, VERMILION, figures.YELLOW)


class DemandCharts:
    def __init__(self, day: SiteDay) -> None:
        self._day, self._clock = day, ClockAxis(day.date, day.timezone)
        starts = day.quarters["bin_start"]
        self._bins = pd.date_range(starts.min(), starts.max(), freq=_QUARTER)
        self._time_axis = self._clock.axis(self._bins[0], self._bins[-1] + _QUARTER)

    def by_quarter_hour(self, movement: str) -> Figure:
        quarters, cycles = self._quarters(movement), self._cycles(movement)

        quarters["coverage_timed"] = quarters["coverage_log"] + quarters["coverage_inferred"]

        def hourly_rate(vehicles: Any, coverage: str = "coverage_smoothed") -> Any:
            return (4 * vehicles / quarters[coverage]).where(quarters[coverage] >= _FEWEST_COVERED).round()

        traces = _demand_traces(
            self._clock.positions(self._bins + _QUARTER / 2),
            self._clock.labels(self._bins),
            [hourly_rate(quarters[f"demand_smoothed{end}"]) for end in ("", "_low", "_high")],
            hourly_rate(quarters["demand_jomap"], "coverage_jomap"),
            hourly_rate(quarters["capacity"], "coverage_timed"),
        )
        if cycles.empty:  # The day is old, and only its quarter-hours are kept.
            cycles = quarters.assign(cycle_start=self._bins, cycle_end=self._bins + _QUARTER)
        return self._with_gaps(traces, cycles, self._time_axis, {**title("Vehicles per hour"), "rangemode": "tozero"})

    def by_cycle(self, movement: str) -> Figure:
        """It opens on the hours around the peak, as a whole day's cycles run together."""
        cycles = self._cycles(movement).copy()
        # A stretch with no timing is up to a quarter-hour long, and would pass for a very busy cycle.
        cycles.loc[cycles["timing_source"] == "none", [f"demand_smoothed{end}" for end in ("", "_low", "_high")]] = (
            np.nan
        )
        traces = _demand_traces(
            self._clock.positions(cycles["cycle_start"] + (cycles["cycle_end"] - cycles["cycle_start"]) / 2),
            self._clock.labels(cycles["cycle_start"], "%H:%M:%S"),
            [cycles[f"demand_smoothed{end}"] for end in ("", "_low", "_high")],
            cycles["demand_jomap"],
            cycles["capacity"],
        )
        peak = max(self._day.peaks.query("is_day_peak")["peak_hour_start"], default=self._bins[0])
        first, last = max(peak - 2 * _QUARTER, self._bins[0]), min(peak + 6 * _QUARTER, self._bins[-1] + _QUARTER)
        shown = cycles.loc[cycles["cycle_start"].between(first, last), ["demand_smoothed_high", "demand_jomap"]]
        top = 1.1 * np.nanmax(np.r_[1, shown.to_numpy(float).ravel(), cycles["capacity"].quantile()])
        y = {**title("Vehicles per cycle"), "range": [0, float(top)]}
        return self._with_gaps(traces, cycles, self._clock.axis(first, last), y)

    def oversaturation(self) -> Figure:
        movements = self._day.movements
        rows = [self._quarters(movement) for movement in movements]
        times = self._clock.labels(self._bins)
        heat_map = {
            "type": "heatmap",
            "x": self._clock.positions([*self._bins, self._bins[-1] + _QUARTER]),
            "z": [numbers(100 * row["oversaturated_share"], 0) for row in rows],
            "text": [[f"{plain(movement)}, {time}" for time in times] for movement in movements],
            "customdata": [numbers(row["demand_over_capacity"], 2) for row in rows],
            "hovertemplate": "%{text}<br>Oversaturated: %{z}%<br>Demand/capacity: %{customdata}<extra></extra>",
            "hoverongaps": False,
            "zmin": 0,
            "zmax": 100,
            "ygap": 2,
            "colorscale": [[0, "#FFFDF2"], [0.3, "#FEC44F"], [0.65, "#D95F0E"], [1, "#662506"]],
            "colorbar": {"title": {"text": "Share of time", "side": "right"}, "ticksuffix": "%", "thickness": 10},
        }
        y = {**_named_ticks(movements), "autorange": "reversed", "showgrid": False}
        x = self._time_axis | {"showgrid": False}
        return figure([heat_map], x, y, plot_bgcolor=NO_ESTIMATE, height=90 + 26 * len(movements))

    def priors(self) -> Figure:
        movements, priors = self._day.movements, self._day.priors
        in_time = self._day.cycles.sort_values("cycle_start")["tod_period"]
        periods = dict.fromkeys([*in_time.unique(), *priors["tod_period"]])
        traces = []
        for index, period in enumerate(period for period in periods if period in set(priors["tod_period"])):
            rows = priors[priors["tod_period"] == period].set_index("movement").reindex(movements)
            traces.append({
                "type": "bar",
                "name": plain(period),
                "y": numbers(100 * rows["mean"]),
                "error_y": {"array": numbers(100 * rows["variance"] ** 0.5), "thickness": 1, "width": 0, "color": INK},
                "marker": {
                    "color": _PERIOD_COLOURS[index % len(_PERIOD_COLOURS)],
                    "pattern": {"shape": "/" * (index >= len(_PERIOD_COLOURS))},
                },
                "customdata": [[plain(movement), plain(period), count] for movement, count in
                               zip(movements, numbers(rows["cv_count"]), strict=True)],
                "hovertemplate": "%{customdata[0]}, %{customdata[1]}: %{y}% from %{customdata[2]} CVs<extra></extra>",
            })  # fmt: skip
        y = {**title("Share of the signal's demand"), "ticksuffix": "%", "rangemode": "nonnegative"}
        legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
        return figure(
            traces, _named_ticks(movements) | title("Movement"), y, showlegend=True, legend=legend, height=320
        )

    def _quarters(self, movement: str) -> pd.DataFrame:
        quarters = self._day.quarters
        return quarters[quarters["movement"] == movement].set_index("bin_start").reindex(self._bins)

    def _cycles(self, movement: str) -> pd.DataFrame:
        return self._day.cycles[self._day.cycles["movement"] == movement]

    def _with_gaps(self, traces: list[Trace], cycles: pd.DataFrame, x: dict[str, Any], y: dict[str, Any]) -> Figure:
        missing = cycles["demand_smoothed"].isna()
        gaps = cycles[missing].groupby((~missing).cumsum()).agg({"cycle_start": "min", "cycle_end": "max"})
        shapes = [backdrop(x0, x1, NO_ESTIMATE) for x0, x1 in map(self._clock.positions, gaps.to_numpy())]
        return figure(traces, x, y, shapes=shapes, height=210, hovermode="x")


def _demand_traces(x: list[int], starts: list[str], smoothed: list[Any], jomap: Any, capacity: Any) -> list[Trace]:
    """`smoothed` holds the estimates and the two ends of their intervals, which rows of version 0.1 may lack."""
    demand, low, high = map(numbers, smoothed)

    def trace(name: str, y: Any, **style: Any) -> Trace:
        return {"name": name, "x": x, "y": y, "hovertemplate": name + " %{y}<extra></extra>", **style}

    band = {"name": "Interval", "fill": "toself", "fillcolor": _BAND, "mode": "none", "hoverinfo": "skip"}
    hover = "From %{customdata[0]}: %{y}%{customdata[1]}<extra></extra>"
    intervals = ["" if one is None else f" ({one:g} to {other:g})" for one, other in zip(low, high, strict=True)]
    return [
        band | _outline(x, low, high),
        trace("Capacity", numbers(capacity), mode="lines", line={"color": "#555", "width": 1}),
        trace("JO-MAP", numbers(jomap), mode="markers", marker={"color": VERMILION, "size": 3.5}),
        trace("Demand", demand, mode="lines", line={"color": BLUE, "width": 2})
        | {"customdata": list(zip(starts, intervals, strict=True)), "hovertemplate": hover},
    ]


def _outline(x: list[int], low: list[float | None], high: list[float | None]) -> dict[str, Any]:
    """A closed shape for each unbroken run, as a fill between two lines would bridge the gaps."""
    known = np.flatnonzero([value is not None for value in low])
    outline: dict[str, Any] = {"x": [], "y": []}
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        outline["x"] += [*(x[i] for i in run), *(x[i] for i in run[::-1]), None]
        outline["y"] += [*(high[i] for i in run), *(low[i] for i in run[::-1]), None]
    return outline


def _named_ticks(names: list[str]) -> dict[str, Any]:
    return {"tickvals": list(range(len(names))), "ticktext": list(map(plain, names))}
