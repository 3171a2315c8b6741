"""The HTML of the report and of the Airflow page, from the same templates and charts."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from jomap import __version__
from jomap.errors import JomapError
from jomap.reporting import network, turning_diagram
from jomap.reporting.demand_charts import DemandCharts
from jomap.reporting.figures import ClockAxis
from jomap.reporting.network import Network
from jomap.reporting.site_day import SiteDay
from jomap.reporting.time_space import time_space
from jomap.store import overview
from jomap.store.configuration import intersection_ids
from jomap.store.connection import Session

MOST_IN_DETAIL = 20
_MISSED_DAYS = 92
_DAYS_SHOWN, _RANKED, _IN_DETAIL, _GRID_ROWS = 14, 25, 5, 50


def report(session: Session, ids: Sequence[str], day: date | None) -> str:
    """One file that needs no network. With no ids, the most oversaturated intersections are shown in detail."""
    if len(set(ids)) > MOST_IN_DETAIL:
        raise JomapError(f"a report shows at most {MOST_IN_DETAIL} intersections in detail")
    ids = intersection_ids(session, ids) if ids else []
    day = day or overview.latest_date(session, ids, with_results=True) or overview.latest_date(session, ids, False)
    if not day:
        raise JomapError("there are no results yet. Run `jomap run` first")
    city = Network.read(session, day, _DAYS_SHOWN)
    if all(network.grade(city.quality.get((name, day))) == "not_run" for name in ids or city.names):
        raise JomapError(f"there is no run for {day}. Run `jomap run --date {day}` first")
    ranked = network.ranking(session, city, _RANKED)
    ids = ids or [row["intersection_id"] for row in ranked[:_IN_DETAIL]]

    def link(name: str, on: date) -> str | None:
        return f"#site-{ids.index(name)}" if name in ids and on == day else None

    sites = [SiteDay.read(session, name, day) for name in ids]
    rows = city.worst_first()[:_GRID_ROWS]
    return _render("report.html", city=city, ranked=ranked, rows=rows, sites=sites, link=link, plotly=plotly_js())


def runs_page(session: Session, day: date | None, containing: str, page: int) -> str:
    day = day or overview.latest_date(session, [], with_results=False)
    if not day:
        if overview.intersections(session):
            return message_page("No runs yet", "Unpause the DAG, or trigger it with a date that has data.")
        return message_page("No intersections yet", "Load intersections, movements and both feeds with `jomap load`.")
    city = Network.read(session, day, _DAYS_SHOWN)
    found = city.worst_first(containing)
    first = _GRID_ROWS * (page - 1)
    following = len(found) > first + _GRID_ROWS and urlencode({"date": day, "find": containing, "page": page + 1})
    return _render(
        "runs.html",
        city=city,
        ranked=network.ranking(session, city, _IN_DETAIL),
        rows=found[first : first + _GRID_ROWS],
        containing=containing,
        missed=overview.missed_dates(session, day - timedelta(days=_MISSED_DAYS), day),
        following=following,
        days_ago=(date.today() - day).days,
        link=_day_link,
    )


def day_page(session: Session, intersection_id: str, day: date) -> str:
    names = {name: row["name"] for name, row in overview.intersections(session).items()}
    return _render("day.html", site=SiteDay.read(session, intersection_id, day), names=names)


def message_page(heading: str, *paragraphs: str) -> str:
    return _render("message.html", heading=heading, paragraphs=paragraphs)


@cache
def plotly_js() -> Markup:
    return Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"))


def _day_link(name: str, on: date) -> str:
    return "day?" + urlencode({"intersection": name, "date": on})


def _formatter(form: str) -> Callable[[Any], str]:
    return lambda value: "–" if pd.isna(value) else format(value, form)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("jomap.reporting", "web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    forms = {"count": ",.0f", "metres": ".1f", "ratio": ".2f", "percent": ".0%", "fine_percent": ".1%"}
    templates.filters |= {name: _formatter(form) for name, form in forms.items()}
    templates.globals |= {
        "version": __version__,
        "grades": network.GRADES,
        "grade": network.grade,
        "reason": network.reason,
        "legs": turning_diagram.legs,
        "DemandCharts": DemandCharts,
        "ClockAxis": ClockAxis,
        "time_space": time_space,
        "hour": pd.Timedelta(hours=1),
    }
    return templates


def _render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)
