"""Write the corridor that `jomap demo` shows: python -m benchmarks.scenarios.demo_corridor"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.scenarios.arterial import TIMEZONE, Signal, arterial, phase_table, progression_s
from benchmarks.scenarios.demo_data import reference_counts
from benchmarks.scenarios.site import Site, combine

FOLDER = Path(__file__).parents[2] / "jomap" / "sample_corridor"
SIGNALS = (
    Signal("demo-alder", "Demo St & Alder Ave", 0, side_volume=0.6),
    Signal("demo-birch", "Demo St & Birch Ave", 590, side_volume=1.05),
    Signal("demo-cedar", "Demo St & Cedar Ave", 1250, side_volume=0.75, has_log=False),
    Signal("demo-dogwood", "Demo St & Dogwood Ave", 1860, side_volume=0.45),
)
OFFSETS_S = {"2025-06-03": [0.0] * len(SIGNALS), "2025-06-10": progression_s(SIGNALS)}
PENETRATION = 0.1
DECIMALS = {"lat": 5, "lon": 5, "speed_mps": 1, "heading_deg": 0}  # a metre, which is less than the GPS error


def whole_day(day: str) -> Site:
    """Nothing overhangs it, or the days on either side would seem to have data."""
    made = arterial(SIGNALS, OFFSETS_S[day], start=day, hours=24, penetration=PENETRATION)
    # The signal with no log has the same phase numbers as the others, so that it can be retimed with them.
    made.movements["phase"] = made.movements.groupby(["approach", "turns"])["phase"].transform("first")
    points = made.cv_points[made.cv_points["ts"].dt.tz_convert(TIMEZONE).dt.date == pd.Timestamp(day).date()]
    points = points.round(DECIMALS)
    return replace(made, cv_points=points.assign(heading_deg=points["heading_deg"] % 360))


def hourly(truth: pd.DataFrame) -> pd.DataFrame:
    """The cycles that start in each hour, joined."""
    groups = truth.groupby(["intersection_id", "approach", "turns", truth["cycle_start"].dt.floor("h").rename("hour")])
    return groups.agg({"cycle_start": "min", "cycle_end": "max", "demand": "sum"}).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=FOLDER)
    folder = parser.parse_args().out
    street = combine(map(whole_day, OFFSETS_S))
    (street.write(folder) / "truth").mkdir(exist_ok=True)
    phase_table(SIGNALS).to_csv(folder / "phases.csv", index=False)
    for name in ("cv_points", "signal_events"):  # Again, and packed tighter, as they ship in the wheel.
        table = getattr(street, name)
        table.to_parquet(
            folder / f"{name}.parquet",
            index=False,
            compression="zstd",
            compression_level=19,
            use_dictionary=list(table.columns.drop("ts")),
            column_encoding={"ts": "DELTA_BINARY_PACKED"},
        )
    reference_counts(hourly(street.truth)).to_csv(folder / "truth" / "counts.csv", index=False)
    print(f"{folder}: {len(street.cv_points):,} points")


if __name__ == "__main__":
    main()
