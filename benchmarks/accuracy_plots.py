"""The accuracy benchmark's images."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from benchmarks.accuracy_tables import PAPER, by_arrivals, by_queued_cvs, scores
from jomap.files.counts.reading import ESTIMATORS
from jomap.reporting.evaluation_plot import COLOURS

_MARKERS = dict(zip(ESTIMATORS, "os^D", strict=True))
_TITLES = {"corridor": "Fixed-time corridor", "actuated": "Actuated signal"}
_MAE = "MAE (veh per movement and cycle)"
_STAR = {"marker": "*", "markersize": 13, "linestyle": "none", "markeredgecolor": "black", "markeredgewidth": 0.7}


def draw_headline(cycles: pd.DataFrame, path: Path) -> None:
    overall = scores(cycles[cycles["history"]], ["scenario", "percent"])
    names = overall["scenario"].unique()
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        _curves(axes, overall[overall["scenario"] == name], "mae_veh")
        _paper(axes, name, "mae_veh")
        _finish(axes, overall, _TITLES[name], _MAE)
    _save(figure, cycles, path)


def draw_detail(cycles: pd.DataFrame, path: Path) -> None:
    usual = cycles[cycles["history"]]
    overall, queued, arrivals = scores(usual, ["scenario", "percent"]), by_queued_cvs(usual), by_arrivals(usual)
    names = overall["scenario"].unique()
    figure = Figure(figsize=(10, 15), layout="constrained")
    for column, name in zip(figure.subplots(5, len(names), squeeze=False).T, names, strict=True):
        measures = {"mape": "MAPE", "success_rate": "Success rate", "bias": "Bias of the total"}
        for axes, (measure, label) in zip(column, measures.items(), strict=False):
            _curves(axes, overall[overall["scenario"] == name], measure)
            _paper(axes, name, measure)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            _finish(axes, overall, _TITLES[name], label)
        splits = (
            (queued, "queued", ("with", "without"), "With (solid) and without (dashed) queued CVs", _MAE),
            (arrivals, "arrival_pattern", ("random", "platoon"), "Random (solid) and platoon (dashed) arrivals",
             "MAE (veh per lane and cycle)"),
        )  # fmt: skip
        for axes, (table, group, values, title, label) in zip(column[3:], splits, strict=True):
            for value, style in zip(values, ("-", "--"), strict=True):
                _curves(axes, table[(table["scenario"] == name) & (table[group] == value)], "mae_veh", style)
            _finish(axes, overall, title, label)
    _save(figure, cycles, path)


def _style(name: str) -> dict[str, object]:
    lead = name == "demand_smoothed"
    return {"color": COLOURS[name], "marker": _MARKERS[name], "markersize": 4.5, "linewidth": 2.4 if lead else 1.3}


def _curves(axes: Axes, table: pd.DataFrame, measure: str, linestyle: str = "-") -> None:
    for name in reversed(ESTIMATORS):  # The lead estimator is drawn last, on top.
        rows = table[table["estimator"] == name].sort_values("percent")
        axes.plot(rows["percent"], rows[measure], linestyle=linestyle, **_style(name))


def _paper(axes: Axes, scenario: str, measure: str) -> None:
    """The paper studies no actuated signal."""
    for name, stated in PAPER.get(measure, {}).items() if scenario == "corridor" else ():
        axes.plot(list(stated), list(stated.values()), color=COLOURS[name], **_STAR)


def _finish(axes: Axes, overall: pd.DataFrame, title: str, label: str) -> None:
    percents = sorted(overall["percent"].unique())
    axes.set(xscale="log", xlabel="Penetration (% of vehicles that report)", ylabel=label)
    axes.set_title(title, fontsize=11)
    axes.set_xticks(percents, [str(percent) for percent in percents])
    axes.minorticks_off()
    axes.axhline(0, color="#666", linewidth=0.8)
    axes.grid(color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)


def _save(figure: Figure, cycles: pd.DataFrame, path: Path) -> None:
    handles = [Line2D([], [], label=title, **_style(name)) for name, title in ESTIMATORS.items()]
    handles.append(Line2D([], [], color="white", label="Stated in the paper, for its own site", **_STAR))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.suptitle(f"SUMO simulation of sites that are not the paper's; {cycles['seed'].nunique()} seeds")
    figure.savefig(path, dpi=130, metadata={"Software": None})
