"""`jomap alerts`: what is new, as the nightly digest says it."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from jomap.cli.options import Db, Intersections, OneDate, SettingsFile
from jomap.errors import JomapError


def alerts(
    date: OneDate = None,
    intersection: Intersections = None,
    every: Annotated[bool, Option("--all", help="Also list the older alerts that are still open.")] = False,
    airflow_url: Annotated[
        str, Option(metavar="URL", envvar="AIRFLOW__API__BASE_URL", help="Airflow's address, for links to its pages.")
    ] = "",
    db: Db = None,
    settings: SettingsFile = None,
) -> None:
    """Print the alerts that began on a date. With no date it takes the latest finished one that has been run."""
    from jomap.cli.database import open_session
    from jomap.jobs.health import verdict_on
    from jomap.jobs.request import Request
    from jomap.reporting.digest import Digest
    from jomap.settings import Settings
    from jomap.store.configuration import intersection_ids
    from jomap.store.results.alerts import last_finished_date

    health = Settings.load(settings).health
    with open_session(db) as session:
        ids = intersection_ids(session, intersection) if intersection else []
        if not (day := date.date() if date else last_finished_date(session)):
            raise JomapError("there are no results yet. Run `jomap run` first")
        digest = Digest.read(session, day, ids)
        verdict = verdict_on(session, Request(day, day), health, ids)
    print(replace(digest, verdict=str(verdict), airflow_url=airflow_url).as_text(with_older=every))
