"""The plot of an evaluation, as one HTML file that needs no network."""

from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go  # type: ignore[import-untyped, unused-ignore]
from plotly.subplots import make_subplots  # type: ignore[import-untyped, unused-ignore]

from jomap.files.counts.reading import ESTIMATORS, MOVEMENT
from jomap.files.export import write_text
from jomap.reporting.evaluation import lead_estimator, local_times, score
from jomap.reporting.figures import BLUE, GREEN, PURPLE, VERMILION, plain

COLOURS = dict(zip(ESTIMATORS, (BLUE, VERMILION, GREEN, PURPLE), strict=True))
# More than these would stall a browser.
_MOST_DOTS, _MOST_MOVEMENTS, _MOST_INTERVALS = 4_000, 100, 2_000
_CALIBRATED_NOTE = "Grey crosses, here and below, are intervals that calibration used. The scores leave them out."
_CALIBRATED_MARKER = {"color": "#777", "size": 6, "symbol": "x-thin", "line": {"color": "#777", "width": 1}}
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Estimates against counts</title>
<style>body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1200px; margin: 1em auto; padding: 0 1em }}
</style>
<h1>Estimates against counts</h1>
{notes}
<h2>All movements</h2>
<p>A dot is one movement in one interval; on the diagonal it equals its count. {dots_note} {calibrated_note}</p>
{dots}
<h2>One movement through time</h2>
<p>A break in a line is an interval with no answer. Click the legend to show another estimator. {lines_note}</p>
{lines}
</html>
"""


def write_plot(pairs: pd.DataFrame, notes: list[str], path: Path) -> None:
    sizes = pairs.groupby(MOVEMENT).size()
    cut = len(sizes) > _MOST_MOVEMENTS or sizes.max() > _MOST_INTERVALS
    buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]  # Named, so that none shares the data online.
    options = {"full_html": False, "config": {"displaylogo": False, "responsive": True, "modeBarButtons": buttons}}
    page = _PAGE.format(
        notes="".join(f"<p>{escape(note)}</p>" for note in notes),
        dots=_dots(pairs).to_html(include_plotlyjs=True, div_id="dots", **options),
        dots_note=f"A random {_MOST_DOTS:,} of {len(pairs):,} are drawn." * (len(pairs) > _MOST_DOTS),
        calibrated_note=_CALIBRATED_NOTE if pairs["calibrated"].any() else "",
        lines=_lines(pairs).to_html(include_plotlyjs=False, div_id="lines", **options),
        lines_note=f"Only the first {_MOST_MOVEMENTS} movements and {_MOST_INTERVALS:,} intervals are drawn."
        * int(cut),
    )
    write_text(page, path)


def _label(*key: object) -> str:
    return plain(" ".join(map(str, key)))


def _dots(pairs: pd.DataFrame) -> go.Figure:
    titles, tests = [], pairs[~pairs["calibrated"]]
    for name, title in ESTIMATORS.items():
        scores = score(tests["count"], tests[name], tests["end_s"] - tests["start_s"])
        summary = f"MAE {scores.mae_veh:.2f} veh, {scores.success_rate:.0%} answered"
        titles.append(f"<b>{title}</b><br>{summary if scores.answered else 'no answers' if len(tests) else 'no test'}")
    figure = make_subplots(cols=len(ESTIMATORS), subplot_titles=titles, shared_yaxes=True, horizontal_spacing=0.025)
    shown = pairs.sample(min(len(pairs), _MOST_DOTS), random_state=0)
    top = 1.05 * max(1, np.nanmax(shown[["count", *ESTIMATORS]]))
    for column, name in enumerate(ESTIMATORS, 1):
        diagonal = go.Scatter(
            x=[0, top], y=[0, top], mode="lines", line={"color": "#666", "width": 1}, hoverinfo="skip"
        )
        for calibrated, rows in shown.groupby("calibrated"):
            figure.add_scatter(
                x=rows["count"],
                y=rows[name],
                text=[_label(*key) for key in rows[MOVEMENT].itertuples(index=False)],
                name="Used to calibrate" if calibrated else "",
                mode="markers",
                marker=_CALIBRATED_MARKER if calibrated else {"color": COLOURS[name], "size": 5, "opacity": 0.45},
                hovertemplate="%{text}<br>count %{x:.1f}, estimate %{y:.1f}<extra>%{fullData.name}</extra>",
                row=1,
                col=column,
            )
        figure.add_trace(diagonal, row=1, col=column)
    figure.update_xaxes(title="Count (veh per interval)", range=[0, top])
    figure.update_yaxes(range=[0, top]).update_yaxes(title="Estimate (veh per interval)", col=1)
    figure.update_annotations(font_size=13)
    return figure.update_layout(template="plotly_white", height=380, showlegend=False, margin={"t": 50, "r": 10})


def _lines(pairs: pd.DataFrame) -> go.Figure:
    """One set of traces, whose data the menu swaps."""
    names, views = {"count": "Count", **ESTIMATORS}, []
    for key, rows in list(pairs.groupby(MOVEMENT))[:_MOST_MOVEMENTS]:
        rows = rows.head(_MOST_INTERVALS)
        timezone = rows["timezone"].iloc[0]
        # An empty point after each stretch of counts keeps a line from bridging the gap.
        gaps = rows.loc[rows["start_s"].shift(-1) > rows["end_s"] + 1, ["end_s"]].rename(columns={"end_s": "start_s"})
        rows = pd.concat([rows, gaps]).sort_values("start_s")
        times = local_times(rows["start_s"], timezone).strftime("%Y-%m-%d %H:%M:%S").tolist()
        series = [*(rows[name] for name in names), rows["count"].where(rows["calibrated"].eq(True))]
        data = {"x": [times], "y": [values.round(2).tolist() for values in series]}
        views.append((_label(*key), data, f"Start of interval ({timezone})"))
    figure, (_, first, axis_title) = go.Figure(), views[0]
    for (name, title), values, dash in zip(
        names.items(), first["y"][:-1], ("dot", "solid", "solid", "dash", "dashdot"), strict=True
    ):
        figure.add_scatter(
            x=first["x"][0],
            y=values,
            name=title,
            mode="lines+markers",
            line={"color": COLOURS.get(name, "#000"), "width": 1.5, "dash": dash},
            marker_size=4,
            visible=name in ("count", lead_estimator(pairs)) or "legendonly",
        )
    figure.add_scatter(
        x=first["x"][0],
        y=first["y"][-1],
        name="Used to calibrate",
        mode="markers",
        marker=_CALIBRATED_MARKER | {"size": 10},
        visible=bool(pairs["calibrated"].any()),
    )
    buttons = [
        {"label": label, "method": "update", "args": [data, {"xaxis.title.text": title, "xaxis.autorange": True}]}
        for label, data, title in views
    ]
    return figure.update_layout(
        template="plotly_white",
        height=420,
        margin={"t": 50, "r": 10},
        hovermode="x unified",
        xaxis_title=axis_title,
        yaxis={"title": "Vehicles per interval", "rangemode": "tozero"},
        updatemenus=[{"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}],
    )
