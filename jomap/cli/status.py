"""`jomap status`: the verdict on the last night, for people and for monitors."""

from datetime import UTC, datetime, timedelta

from typer import Exit

from jomap.cli.options import Db, OneDate, SettingsFile

_RUNNING_H = 2
"""After the data deadline. Assumed: the time that a night's run may take."""


def status(date: OneDate = None, db: Db = None, settings: SettingsFile = None) -> None:
    """Print the verdict on the last night. Exits with 1 if it failed, or if no run came.

    With no date it takes yesterday, or the day before while yesterday's run is not yet due.
    """
    from jomap.cli.database import open_session
    from jomap.jobs.health import verdict_on
    from jomap.jobs.request import Request
    from jomap.settings import Settings
    from jomap.store.results.overview import latest_date

    loaded, day = Settings.load(settings), date.date() if date else None
    with open_session(db) as session:
        verdict = verdict_on(session, Request(day, day), loaded.health)
        # The DAG starts a date when that has ended in UTC too.
        due = datetime.now(UTC) - timedelta(hours=loaded.schedule.data_deadline_hours + _RUNNING_H)
        if not day and not verdict.was_run:
            verdict = verdict_on(session, Request(as_of=due), loaded.health)
            if not verdict.was_run and verdict.day >= due.date():
                verdict = verdict_on(session, Request(as_of=due - timedelta(days=1)), loaded.health)
        print(verdict)
        if not day and not verdict.was_run and (latest := latest_date(session, [], with_results=False)):
            print(f"The last run: {verdict_on(session, Request(latest, latest), loaded.health)}")
    if not verdict.was_run or verdict.is_failure or verdict.failed:
        raise Exit(1)
