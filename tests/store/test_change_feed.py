"""A warehouse that takes only the days that changed."""

import pandas as pd
import pyarrow as pa

from jomap.store.results.overview import server_time
from jomap.store.results.tables import stream_table
from tests.support import execute, load_site, query, run, site, stored

TABLES = ("data_quality", "cycle_demand", "demand_15min", "signal_demand_daily", "measures_daily", "movements_by_date")
DAY = ["intersection_id", "service_date"]


def as_text(rows):
    return sorted(
        rows.drop(columns="updated_at", errors="ignore")
        .map(lambda one: f"{one:.9g}" if isinstance(one, float) else str(one))
        .agg("|".join, axis=1)
    )


def test_five_nights_with_late_rows_leave_the_warehouse_equal_to_the_database(database):
    """Each night brings the rows up to midnight, so every day's last cycles come a night later."""
    evenings = [site(f"2025-06-{day} 23:20", hours=1.5, seed=day) for day in (10, 11, 13)]
    warehouse, since = {}, pd.Timestamp("2020-01-01", tz="UTC")
    for night in range(10, 15):
        for made in evenings:
            midnight = pd.Timestamp(f"2025-06-{night + 1}", tz=made.intersections.timezone[0])
            points, events = made.cv_points, made.signal_events
            is_late = (pd.factorize(points.trip_id)[0] % 5 == 0) & (night < 12)
            so_far = site()
            so_far.cv_points, so_far.signal_events = (
                points[(points.ts < midnight) & ~is_late],
                events[events.ts < midnight],
            )
            if len(so_far.cv_points):
                load_site(database, so_far)
        if night == 14:
            execute(database, "INSERT INTO jomap.holidays (date) VALUES ('2025-06-10')")
        run(database, f"2025-06-{night}")
        with database.connect() as session:
            new = {name: pa.concat_tables(stream_table(session, name, since=since)).to_pandas() for name in TABLES}
            since = server_time(session)
        changed = set(new["data_quality"].service_date)
        for name, rows in new.items():
            kept = warehouse.get(name, rows)
            warehouse[name] = pd.concat([one for one in (kept[~kept.service_date.isin(changed)], rows) if len(one)])
            assert as_text(warehouse[name]) == as_text(stored(database, name)), (night, name)


def test_only_a_change_moves_updated_at_and_export_follows_it(database, cli):
    load_site(database, site())
    load_site(database, site("2025-06-11 07:00"))
    run(database, "2025-06-10", "2025-06-11")
    (since,) = query(database, "SELECT max(updated_at) FROM jomap.data_quality")[0].values()
    export = ("export", "demand_daily", "--out", "new.csv", "--db", database.url_with_password, "--since")
    load_site(database, site())
    assert set(run(database, "2025-06-10", "2025-06-11").values()) == {"current"}
    assert "Wrote 0 rows" in cli(*export, since.isoformat()).stdout
    run(database, "2025-06-11", force=True)
    assert "Wrote 8 rows" in cli(*export, since.isoformat()).stdout
    with database.connect() as session:
        assert len(pa.concat_tables(stream_table(session, "signal_demand_monthly", since=since))) == 0
