"""The sample's results, kept so that no change to them goes unnoticed. `make snapshot` rewrites them."""

from pathlib import Path

import jomap

SNAPSHOT = Path(__file__).with_name("sample_cycle_demand.parquet")
SAMPLE = Path(__file__).parents[2] / "jomap" / "sample"


def sample_results():
    """Without `run_id`, which changes with the method's version even if no number does."""
    rows = jomap.estimate(SAMPLE).drop(columns="run_id")
    return rows.sort_values(["intersection_id", "approach", "turns", "cycle_start"], ignore_index=True)


if __name__ == "__main__":
    sample_results().to_parquet(SNAPSHOT, compression="zstd")
