"""The HTML of the report and of the Airflow page, from the same templates and charts."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from importlib.resources import files
from urllib.parse import urlencode

from markupsafe import Markup

from jomap.errors import JomapError
from jomap.network.corridors import find_corridors, lay_out
from jomap.reporting import network
from jomap.reporting.city import City
from jomap.reporting.comparison.before_after import BeforeAfter
from jomap.reporting.comparison.periods import Periods
from jomap.reporting.comparison.recent import RecentChanges
from jomap.reporting.corridor_diagram import Corridor
from jomap.reporting.digest import Digest
from jomap.reporting.follow_up import follow_ups
from jomap.reporting.retiming import Proposals
from jomap.reporting.site_day import SiteDay
from jomap.reporting.streets import read_places
from jomap.reporting.templates import render
from jomap.reporting.travel import travel_changes
from jomap.store.configuration import intersection_ids
from jomap.store.results import overview
from jomap.store.results.retiming import stored_retiming
from jomap.store.server.connection import Session

MOST_IN_DETAIL = 20
_MISSED_DAYS = 92
_IN_DETAIL, _CORRIDORS_DRAWN, _GRID_ROWS = 5, 3, 50
_QUICK_SIGNALS = 50
"""With more, the page opens first and then fetches what changed, which takes five days' rows."""
_MOST_SIGNAL_DAYS = 1_000
"""That a page compares. Numerical: more would outlast a web request."""


def report(
    session: Session,
    ids: Sequence[str],
    day: date | None,
    corridors: Sequence[Sequence[str]] = (),
    comparison: BeforeAfter | None = None,
    note: str = "",
) -> str:
    """One file that needs no network. With no ids or corridors, it details those that lose most time."""
    if len(set(ids)) > MOST_IN_DETAIL:
        raise JomapError(f"a report shows at most {MOST_IN_DETAIL} intersections in detail")
    ids = intersection_ids(session, ids) if ids else []
    named = [*ids, *(one for corridor in corridors for one in corridor)]
    day = day or overview.latest_date(session, named, with_results=True) or overview.latest_date(session, named, False)
    if not day:
        raise JomapError("there are no results yet. Run `jomap run` first")
    city = City.read(session, day)
    if all(network.grade(city.runs.quality.get((name, day))) == "not_run" for name in named or city.runs.names):
        raise JomapError(f"there is no run for {day}. Run `jomap run --date {day}` first")
    corridors = corridors or [one for one, _ in city.corridors() if not ids or set(ids) & set(one)][:_CORRIDORS_DRAWN]
    ids = ids or [row["id"] for row in city.estimated if not named or row["id"] in named][:_IN_DETAIL]
    anchors = {row["id"]: f"#signal-{index}" for index, row in enumerate(city.ranked)}
    details = {name: f"#site-{index}" for index, name in enumerate(ids)}
    return render(
        "report.html",
        city=city,
        digest=Digest.read(session, day),
        changes=RecentChanges.read(session, day),
        note=note,
        proposals=Proposals.of(stored_retiming(session), city.runs.names),
        followed=follow_ups(session, day, city.runs.names),
        comparison=comparison,
        travel=travel_changes(session, city.places, comparison) if comparison else [],
        corridors=[Corridor.read(session, city.places, one, day) for one in corridors],
        rows=city.runs.worst_first()[:_GRID_ROWS],
        sites=[SiteDay.read(session, name, day) for name in ids],
        to_signal=(anchors | details).get,
        to_detail=details.get,
        link=lambda name, on: details.get(name) if on == day else None,
        plotly=plotly_js(),
    )


def corridor_warnings(session: Session, corridors: Sequence[Sequence[str]], day: date | None) -> list[str]:
    places = read_places(session, day or overview.latest_date(session, [], True) or date.today()) if corridors else {}
    return [warning for ids in corridors if (warning := lay_out(places, ids).warning)]


def city_page(session: Session, day: date | None, containing: str, page: int) -> str:
    last_run = overview.latest_date(session, [], with_results=False)
    empty_run = None if day else last_run
    day = day or overview.latest_date(session, [], with_results=True) or last_run
    if not day:
        if overview.intersections(session):
            return message_page("No runs yet", "Unpause the DAG, or trigger it with a date that has data.")
        return message_page("No intersections yet", "Load intersections, movements and GPS points with `jomap load`.")
    city = City.read(session, day)
    found = city.runs.worst_first(containing)
    first = _GRID_ROWS * (page - 1)
    following = len(found) > first + _GRID_ROWS and urlencode({"date": day, "find": containing, "page": page + 1})
    return render(
        "city_page.html",
        city=city,
        digest=Digest.read(session, day),
        changes=RecentChanges.read(session, day) if len(city.ranked) <= _QUICK_SIGNALS else None,
        rows=found[first : first + _GRID_ROWS],
        containing=containing,
        missed=overview.missed_dates(session, day - timedelta(days=_MISSED_DAYS), day),
        following=following,
        empty_run=empty_run if empty_run != day else None,
        days_ago=(date.today() - day).days,
        link=_day_link,
        to_signal=lambda name: _day_link(name, day),
    )


def changes_page(session: Session, day: date) -> str:
    changes, names = RecentChanges.read(session, day), _names(session)
    return render("changes_page.html", changes=changes, names=names, day=day, to_signal=lambda one: _day_link(one, day))


def day_page(session: Session, intersection_id: str, day: date) -> str:
    site = SiteDay.read(session, intersection_id, day)
    in_corridor = any(intersection_id in one for one in find_corridors(read_places(session, day)))
    digest = Digest.read(session, day, [intersection_id])
    return render("day.html", site=site, digest=digest, names=_names(session), in_corridor=in_corridor)


def corridor_page(session: Session, ids: Sequence[str], day: date) -> str:
    """One id stands for the longest corridor through that signal, unless it is a list with commas."""
    places = read_places(session, day)
    if len(ids) == 1 and ids[0] not in places:
        ids = [one.strip() for one in ids[0].split(",")]
    if len(ids) == 1:
        ids = next((corridor for corridor in find_corridors(places) if ids[0] in corridor), ids)
    corridor = Corridor.read(session, places, ids, day)
    return render("corridor_page.html", corridor=corridor, ids=ids, to_signal=lambda name: _day_link(name, day))


def comparison_page(session: Session, ids: Sequence[str], periods: Periods | None) -> str:
    """With no periods it only asks for them, and offers the last week against the one before."""
    comparison, trouble = None, ""
    if periods:
        try:
            wanted = intersection_ids(session, ids)
            if len(wanted) * len(periods.days) > _MOST_SIGNAL_DAYS:
                raise JomapError(
                    f"a page compares at most {_MOST_SIGNAL_DAYS:,} signal-days. Choose fewer, or use jomap report"
                )
            comparison = BeforeAfter.read(session, wanted, periods)
        except JomapError as error:
            trouble = str(error)
    else:
        last = overview.latest_date(session, list(ids), with_results=True) or date.today()
        periods = Periods((last - timedelta(days=13), last - timedelta(days=7)), (last - timedelta(days=6), last))
    last_day = max(comparison.days["service_date"]) if comparison else periods.after[1]
    return render(
        "comparison_page.html",
        comparison=comparison,
        travel=travel_changes(session, read_places(session, last_day), comparison) if comparison else [],
        trouble=trouble,
        periods=periods,
        ids=ids,
        names=_names(session),
        to_signal=lambda name: _day_link(name, last_day),
    )


def retiming_page(session: Session) -> str:
    names, day = _names(session), overview.latest_date(session, [], with_results=True)
    followed = follow_ups(session, day, names) if day else []
    return render(
        "retiming_page.html",
        proposals=Proposals.of(stored_retiming(session), names),
        followed=followed,
        in_airflow=True,
    )


def message_page(heading: str, *paragraphs: str, form: Sequence[tuple[str, str]] = (), login: str = "") -> str:
    return render("message.html", heading=heading, paragraphs=paragraphs, form=form, login=login)


@cache
def plotly_js() -> Markup:
    return Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"))


def _day_link(name: str, on: date) -> str:
    return "day?" + urlencode({"intersection": name, "date": on})


def _names(session: Session) -> dict[str, str]:
    return {name: row["name"] for name, row in overview.intersections(session).items()}
