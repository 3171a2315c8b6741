"""Generated cities, each in a database of its own."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Self

from benchmarks.scenarios.synthetic import CITY_TIMEZONE
from benchmarks.speed.files import city_files
from benchmarks.speed.timing import jomap_command, seconds
from jomap.core.service_day import ServiceDay, utc
from jomap.jobs.batch import pick_intersections, summarise_batch
from jomap.jobs.parallel import run_all
from jomap.jobs.request import Request
from jomap.settings import Settings
from jomap.store.results.days import RESULT_TABLES
from jomap.store.server.connection import Database
from jomap.store.server.schema import migrate

DAY = date(2025, 6, 11)
_DAY_BEFORE = DAY - timedelta(days=1)
_SPAN_S = ServiceDay(DAY, CITY_TIMEZONE).span_s
FEEDS = ("cv_points", "signal_events")
RESULTS = (*RESULT_TABLES, "runs", "day_summaries", "leg_days")


def empty_database(server: Database, name: str) -> Database:
    with server.connect() as session:
        session.execute_alone(f"DROP DATABASE IF EXISTS {name}")
        session.execute_alone(f"CREATE DATABASE {name}")
    return Database(server.url.set(database=name))


def new_database(server: Database, name: str) -> Database:
    database = empty_database(server, name)
    with database.connect() as session:
        migrate(session)
    return database


def settle(database: Database) -> None:
    """What autovacuum and the checkpointer would otherwise do in the middle of a timing."""
    with database.connect() as session:
        session.execute_alone("VACUUM ANALYZE")
        session.execute("CHECKPOINT")


@dataclass(frozen=True)
class City:
    database: Database
    ids: list[str]
    load_s: float
    load_peak_mb: float
    options: tuple[object, ...]
    """Those of every command."""

    @classmethod
    def load(
        cls, server: Database, name: str, signals: int, with_history: bool = False, settings_file: Path | None = None
    ) -> Self:
        """As it stands before the night of `DAY`."""
        database = new_database(server, name)
        options = ("--db", database.url_with_password, *(("--settings", settings_file) if settings_file else ()))
        if with_history:
            jomap_command("load", city_files(signals, _DAY_BEFORE), *options)
            _add_history(database, Settings.load(settings_file))
        measured = jomap_command("load", city_files(signals, DAY), *options)
        settle(database)
        with database.connect() as session:
            for table in RESULTS:
                session.execute(f"CREATE TABLE kept_{table} AS TABLE jomap.{table}")
        return cls(database, pick_intersections(database, (), Settings.load(settings_file)), *measured, options)

    def size(self, *tables: str) -> tuple[int, int]:
        """Their rows, and their bytes with indexes."""
        parts = "SELECT relid FROM pg_partition_tree(%(table)s) UNION SELECT %(table)s::regclass"
        with self.database.connect() as session:
            rows = sum(session.value(f"SELECT count(*) FROM jomap.{table}") for table in tables)
            query = f"SELECT sum(pg_total_relation_size(relid)) FROM ({parts}) parts"
            return rows, sum(int(session.value(query, {"table": f"jomap.{table}"})) for table in tables)

    def forget_night(self) -> None:
        """The day before is left without its tail again, too."""
        with self.database.connect() as session:
            for table in RESULTS:
                session.execute(f"TRUNCATE jomap.{table}; INSERT INTO jomap.{table} TABLE kept_{table}")
            session.execute("CHECKPOINT")

    def night_s(self) -> float:
        """From the first read to the last commit: the day's summary, its result, and the tail of the day before."""
        self.forget_night()
        return seconds(lambda: _run(self.database, self.ids, DAY, Settings()))

    def night_command(self, jobs: int, ids: Sequence[str] = ()) -> tuple[float, float]:
        self.forget_night()
        named = [word for one in ids for word in ("--intersection", one)]
        return jomap_command("run", "--date", DAY, "--jobs", jobs, *named, *self.options)

    def redone_after_a_late_row(self) -> int:
        """Signal-days, after a night. The row is a further report of a CV at a signal in the middle of the city."""
        with self.database.connect() as session:
            session.execute(
                "INSERT INTO jomap.cv_points (trip_id, ts, lat, lon) "
                "SELECT trip_id, ts + interval '1 s', p.lat, p.lon FROM jomap.cv_points p, jomap.intersections i "
                "WHERE intersection_id = %s AND jomap.grid_cell(p.lon, p.lat) = jomap.grid_cell(i.lon, i.lat) "
                "AND ts > %s LIMIT 1",
                [self.ids[len(self.ids) // 2], utc(sum(_SPAN_S) / 2)],
            )
            before = session.value("SELECT max(finished_at) FROM jomap.runs")
            jomap_command("run", "--date", DAY, "--jobs", 2, "--db", self.database.url_with_password)
            return session.value("SELECT count(*) FROM jomap.runs WHERE finished_at > %s", [before])

    def bare_read_s(self) -> float:
        """A binary COPY of the day's rows of both feeds, thrown away."""
        span = list(map(utc, _SPAN_S))
        copy = "COPY (SELECT * FROM jomap.{} WHERE ts >= %s AND ts < %s) TO STDOUT (FORMAT binary)"
        with self.database.connect() as session, Path("/dev/null").open("wb") as sink:
            return sum(seconds(partial(session.copy, copy.format(table), sink, span)) for table in FEEDS)

    def bare_write_s(self) -> float:
        """A binary COPY of all rows of both feeds into tables with no index."""
        elapsed_s = 0.0
        with self.database.connect() as session:
            for table in FEEDS:
                with tempfile.TemporaryFile() as rows:
                    session.copy(f"COPY (TABLE jomap.{table}) TO STDOUT (FORMAT binary)", rows)
                    session.execute(f"CREATE TABLE bare (LIKE jomap.{table})")
                    rows.seek(0)
                    elapsed_s += seconds(partial(session.copy, "COPY bare FROM STDIN (FORMAT binary)", rows))
                    session.execute("DROP TABLE bare")
        return elapsed_s


def _add_history(database: Database, settings: Settings) -> None:
    """Run the day before. Copy its summary back over five weeks, as if those rows had been pruned."""
    settle(database)
    ids = pick_intersections(database, (), settings)
    summarise_batch(database, ids, Request(_DAY_BEFORE, _DAY_BEFORE), settings)
    with database.connect() as session:
        session.execute("DELETE FROM jomap.day_summaries WHERE service_date <> %s", [_DAY_BEFORE])
        session.execute(
            "INSERT INTO jomap.day_summaries SELECT intersection_id, service_date - back, fingerprint || back, "
            "layout, jsonb_set(provenance, '{extents_us}', '{\"cv_points\": [0, 1]}'), format, payload, "
            "scale_payload, watch_payload FROM jomap.day_summaries, generate_series(1, 35) back"
        )
    _run(database, ids, _DAY_BEFORE, settings)


def _run(database: Database, ids: list[str], day: date, settings: Settings) -> None:
    outcomes = [one.outcome for one in run_all(database, ids, Request(day, day), settings, jobs=1)]
    if outcomes != ["ok"] * len(ids):
        raise SystemExit(f"The run did other work than was to be timed: {outcomes}")
