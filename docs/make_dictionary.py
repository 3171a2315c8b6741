"""Write dictionary.md from the comments in a newly migrated database: `make dictionary`."""

import tempfile
from itertools import groupby
from pathlib import Path

from jomap.store.server.connection import Session
from jomap.store.server.embedded import embedded_database
from jomap.store.server.schema import migrate

PAGE = Path(__file__).with_name("dictionary.md")
COLUMNS = """
SELECT c.relname, c.relkind = 'v' AS is_view, obj_description(c.oid, 'pg_class') AS grain, a.attname,
    replace(replace(format_type(a.atttypid, NULL), 'timestamp with time zone', 'timestamptz'), ' without time zone', '')
        AS type,
    NOT a.attnotnull AS nullable, col_description(c.oid, a.attnum) AS meaning
FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
WHERE c.relnamespace = 'jomap'::regnamespace AND c.relkind IN ('r', 'p', 'v') AND NOT c.relispartition
ORDER BY c.relkind <> 'v', c.relname, a.attnum
"""
_DAY = ("intersection_id", "service_date")
_MOVEMENT = ("intersection_id", "approach", "turns")
KEYS = {
    "deliveries": ("path",),
    "lake_files": ("file_id",),
    "alerts": "Its signal, approach, turns, kind and first date identify an alert, but some may be NULL.",
    "leg_volumes": ("intersection_id", "leg", "year"),
    "travel_times_15min": ("from_intersection_id", "to_intersection_id", "bin_start"),
    "travel_times_daily": ("from_intersection_id", "to_intersection_id", "service_date"),
    "data_quality": _DAY,
    "demand_15min": (*_MOVEMENT, "service_date", "bin_start"),
    "demand_daily": (*_MOVEMENT, "service_date"),
    "demand_hourly": (*_MOVEMENT, "service_date", "bin_start"),
    "measures_15min": (*_MOVEMENT, "service_date", "bin_start"),
    "measures_daily": (*_MOVEMENT, "service_date"),
    "measures_hourly": (*_MOVEMENT, "service_date", "bin_start"),
    "movements_by_date": (*_MOVEMENT, "service_date"),
    "signal_demand_daily": _DAY,
    "signal_demand_monthly": ("intersection_id", "month", "day_type"),
    "turn_demand_15min": ("intersection_id", "approach", "turn", "service_date", "bin_start"),
    "turning_movements": (*_MOVEMENT, "service_date", "peak"),
    "alpha_priors": (*_MOVEMENT, "service_date", "tod_period"),
    "calibration": (*_MOVEMENT, "service_date"),
    "calibration_counts": (*_MOVEMENT, "start"),
    "clock_offsets": ("intersection_id", "valid_from"),
    "cv_points": "A trip and an instant identify a report, and jomap ignores repeats when it reads them.",
    "cycle_demand": (*_MOVEMENT, "cycle_start"),
    "detectors": "A channel may have several rows, and jomap ignores repeats when it reads them.",
    "holidays": "A date may be listed for all signals, for single signals, or both.",
    "intersections": ("intersection_id",),
    "links": ("from_intersection_id", "to_intersection_id"),
    "movements": (*_MOVEMENT, "valid_from"),
    "phases": ("intersection_id", "phase", "valid_from"),
    "retiming_benefits": ("intersection_id", "days", "start_time"),
    "retiming_signals": (*_DAY, "days"),
    "timing_plans": (*_DAY, "start_time", "phase"),
    "timing_proposals": ("intersection_id", "days", "start_time", "phase"),
    "runs": _DAY,
    "signal_plans": (*_MOVEMENT, "service_date", "plan_start"),
    "signal_events": "All four columns of the log identify an event, and jomap ignores repeats when it reads them.",
    "tod_periods": "`jomap check` warns of periods that overlap.",
}
"""The columns that identify a row of each public table and view, or a note on why there are none."""
_HEAD = """# Data dictionary

This page describes the tables and views of the schema `jomap`. A column is never NULL unless its meaning says so.
`make dictionary` writes the page from the comments in the database, which BI tools show too.

## How the tables join

`intersection_id` identifies a signal in every table but `cv_points`. A movement is identified by `intersection_id`,
`approach` and `turns` together.

| From | To | Join on | Rows matched |
|---|---|---|---|
| Any table with an `intersection_id` | `intersections` | `intersection_id` | One, unless the signal has been deleted |
| Any result table or view with a date | `runs` or `data_quality` | `intersection_id`, `service_date` | One |
| `cycle_demand` | `alpha_priors` | The movement, `service_date` and `tod_period` | At most one |
| `demand_15min`, `demand_hourly`, `turning_movements` | `demand_daily` | The movement and `service_date` | One |
| `cycle_demand`, or a demand view | `calibration` | The movement and `service_date` | At most one |
| `turning_movements` | `demand_15min` | The movement, and `bin_start` within the peak hour | Up to four |
| Any result | `movements_by_date` | The movement and `service_date` | One |

Do not join results to `movements` by its dates. A row with a later `valid_from` replaces an older one that was left
open, so that join counts vehicles twice. `cv_points` joins to nothing: jomap
matches points to movements by their position, and no result holds a trip id.
"""


def dictionary(session: Session) -> str:
    public: dict[str, list[str]] = {}  # Views with the same columns share one table.
    internal = []
    for (name, is_view, grain), columns in groupby(session.rows(COLUMNS), lambda row: tuple(row.values())[:3]):
        if grain.startswith("Internal. "):
            internal.append(f"| `{name}` | {grain.removeprefix('Internal. ')} |\n")
            continue
        rows = "".join(f"| `{row['attname']}` | {row['type']} | {row['meaning']} |\n" for row in columns)
        kind = "View" if is_view else "Table"
        public.setdefault(rows, []).append(f"\n## {name}\n\n{kind}. {grain}\n\n{_key(name)}\n")
    parts = [
        "".join(heads)
        + "\nThe views above share these columns.\n" * (len(heads) > 1)
        + "\n| Column | Type | Meaning |\n"
        f"|---|---|---|\n{rows}"
        for rows, heads in public.items()
    ]
    last = "\n## Internal\n\nThese may change in any release.\n\n| Name | Grain |\n|---|---|\n" + "".join(internal)
    return _HEAD + "".join(parts) + last


def _key(name: str) -> str:
    if name not in KEYS:
        raise SystemExit(f"Add the key of {name} to KEYS in {Path(__file__).name}")
    if isinstance(key := KEYS[name], str):
        return f"It has no enforced key. {key}"
    return f"Key: {', '.join(f'`{column}`' for column in key)}."


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, embedded_database(Path(home)) as server, server.connect() as session:
        migrate(session)
        PAGE.write_text(dictionary(session), encoding="utf-8")
