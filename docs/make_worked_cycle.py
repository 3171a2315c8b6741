"""Draw the time-space diagram of worked-cycle.md: `.venv/bin/python docs/make_worked_cycle.py`."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jomap.core.physics import FIRST_CAR_M, START_UP_WAVE_MPS

IMAGE = Path(__file__).with_name("images") / "worked-cycle.png"
_CYCLE_S, _GREEN_START_S, _YELLOW_START_S = 100, 50, 96
_JAM_SPACING_M, _DISCHARGE_MPS, _UNSEEN_MPS = 7.5, 10, 12
_SHOWN_M = 130
_ARRIVALS_S = (-8, -3, 7, 13, 19, 25, 30, 36, 41, 45, 50, 55, 60, 66, 73, 84, 93)
"""When each vehicle of one lane is due at the stop line, in queue order. The first two were left over."""
_CVS = {6: ("A", 11.5), 12: ("B", 13.0)}
"""The name and cruising speed of each CV, by the number of vehicles ahead of it."""
_BLUE, _GREY = "#1558b0", "#b5b5b5"


def _draw_vehicle(axes: Axes, ahead: int, arrival_s: float) -> None:
    name, speed_mps = _CVS.get(ahead, ("", _UNSEEN_MPS))
    distance_m = FIRST_CAR_M + ahead * _JAM_SPACING_M
    stop_s = arrival_s - distance_m / speed_mps
    start_s = _GREEN_START_S + distance_m / START_UP_WAVE_MPS
    track = [(arrival_s - _SHOWN_M / speed_mps, _SHOWN_M)]
    if stop_s < start_s:
        track += [(stop_s, distance_m), (start_s, distance_m), (start_s + distance_m / _DISCHARGE_MPS, 0)]
    else:
        track.append((arrival_s, 0))
    axes.plot(
        *zip(*track, strict=True), color=_BLUE if name else _GREY, linewidth=2.4 if name else 1, zorder=2 + bool(name)
    )
    if name:
        axes.plot([stop_s, arrival_s], [distance_m, 0], "--o", color=_BLUE, linewidth=1.2, zorder=5)
        label = {"color": _BLUE, "zorder": 6, "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 2}}
        axes.text(
            stop_s - 2, distance_m, f"CV {name} stops at {stop_s:.0f} s,\n{distance_m:.0f} m back", ha="right", **label
        )
        axes.text(arrival_s, -5, f"{name} is due at {arrival_s} s", ha="center", **label)


def draw() -> None:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    axes = figure.subplots()
    for ahead, arrival_s in enumerate(_ARRIVALS_S):
        _draw_vehicle(axes, ahead, arrival_s)
    edges_s = (0, _GREEN_START_S, _YELLOW_START_S, _CYCLE_S)
    for start_s, end_s, colour in zip(edges_s, edges_s[1:], ("#c62828", "#2e9d4b", "#f2b705"), strict=False):
        axes.plot([start_s, end_s], [-1.5, -1.5], color=colour, linewidth=6, solid_capstyle="butt")
    axes.text(1, 6, "2 left over", color="#555")
    axes.set(xlim=(0, _CYCLE_S), ylim=(_SHOWN_M, -13))
    axes.set(xlabel="Seconds since the start of red", ylabel="Metres before the stop line")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(IMAGE, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    draw()
