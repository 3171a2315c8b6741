"""Generated cities, each in a database of its own."""

import shutil
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Self

from benchmarks.scenarios.synthetic import CITY_TIMEZONE, synthetic_city
from benchmarks.speed.timing import jomap_command, seconds
from jomap.core.service_day import ServiceDay, utc
from jomap.jobs.parallel import run_all
from jomap.jobs.request import Request
from jomap.pipeline.pool import record_of
from jomap.settings import Settings
from jomap.store.configuration import intersection_ids
from jomap.store.connection import Database
from jomap.store.schema import migrate

DAY = date(2025, 6, 11)
FILES = Path(__file__).parents[2] / "build" / "speed"
FEEDS = ("cv_points", "signal_events")
RESULTS = ("cycle_demand", "alpha_priors", "calibration", "peak_tracks", "runs", "day_summaries")


def city_files(intersections: int, day: date = DAY, penetration: float = 0.1) -> Path:
    """A data set folder with a part for each corridor, kept for later runs."""
    folder = FILES / f"{intersections}-{day}-{penetration}"
    if not folder.exists():
        scratch = FILES / "unfinished"
        shutil.rmtree(scratch, ignore_errors=True)
        for index, part in enumerate(synthetic_city(intersections, start=str(day), hours=24, penetration=penetration)):
            part.write(scratch / f"corridor-{index}")
        scratch.rename(folder)
    return folder


def new_database(server: Database, name: str) -> Database:
    with server.connect() as session:
        session.execute_alone(f"DROP DATABASE IF EXISTS {name}")
        session.execute_alone(f"CREATE DATABASE {name}")
    database = Database(server.url.set(database=name))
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

    @classmethod
    def load(cls, server: Database, name: str, intersections: int, penetration: float = 0.1) -> Self:
        database, folder = new_database(server, name), city_files(intersections, DAY, penetration)
        measured = jomap_command("load", folder, "--db", database.url_with_password)
        settle(database)
        with database.connect() as session:
            return cls(database, intersection_ids(session), *measured)

    def size(self, *tables: str) -> tuple[int, int]:
        """Their rows, and their bytes with indexes."""
        parts = "SELECT relid FROM pg_partition_tree(%(table)s) UNION SELECT %(table)s::regclass"
        with self.database.connect() as session:
            rows = sum(session.value(f"SELECT count(*) FROM jomap.{table}") for table in tables)
            query = f"SELECT sum(pg_total_relation_size(relid)) FROM ({parts}) parts"
            return rows, sum(int(session.value(query, {"table": f"jomap.{table}"})) for table in tables)

    def add_history(self) -> None:
        """Load and run the day before. Copy its summary back over four weeks, as if those rows had been pruned."""
        before = DAY - timedelta(days=1)
        jomap_command("load", city_files(len(self.ids), before), "--db", self.database.url_with_password)
        settle(self.database)
        self.run(before, Settings())
        with self.database.connect() as session:
            session.execute("DELETE FROM jomap.day_summaries WHERE service_date <> %s", [before])
            session.execute(
                "INSERT INTO jomap.day_summaries SELECT intersection_id, service_date - back, fingerprint || back, "
                "layout, jsonb_set(provenance, '{extents_us}', '{\"cv_points\": [0, 1]}'), format, payload, "
                "scale_payload FROM jomap.day_summaries, generate_series(1, 28) back"
            )
        self.run(before, Settings())

    def forget_night(self) -> None:
        with self.database.connect() as session:
            for table in RESULTS:
                session.execute(f"DELETE FROM jomap.{table} WHERE service_date = %s", [DAY])
                session.execute_alone(f"VACUUM jomap.{table}")

    def night_s(self, history_days: int = 28) -> float:
        """From the first read to the last commit, with the day's own summary still to be made."""
        self.forget_night()
        record_of.cache_clear()  # A night's worker starts with none of the records that an earlier timing made.
        # The look-back's days were run with 28 days of history, and any other number would make them stale.
        schedule = {} if history_days == 28 else {"look_back_days": 0}
        settings = Settings(method={"history_days": history_days}, schedule=schedule)
        return seconds(lambda: self.run(DAY, settings))

    def night_command(self, jobs: int) -> tuple[float, float]:
        self.forget_night()
        return jomap_command("run", "--date", DAY, "--jobs", jobs, "--db", self.database.url_with_password)

    def bare_read_s(self) -> float:
        """A binary COPY of the day's rows of both feeds, thrown away."""
        span = list(map(utc, ServiceDay(DAY, CITY_TIMEZONE).span_s))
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

    def run(self, day: date, settings: Settings) -> None:
        outcomes = [one.outcome for one in run_all(self.database, self.ids, Request(day, day), settings, jobs=1)]
        if outcomes != ["ok"] * len(self.ids):
            raise SystemExit(f"The run did other work than was to be timed: {outcomes}")
