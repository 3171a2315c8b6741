import pandas as pd

from tests.pipeline.snapshot import SNAPSHOT, sample_results


def test_the_sample_gives_its_recorded_results():
    """If they are meant to change, raise METHOD_VERSION and run `make snapshot`."""
    recorded, found = (
        rows.assign(flags=rows["flags"].map(",".join)) for rows in (pd.read_parquet(SNAPSHOT), sample_results())
    )
    # Results are rounded to 0.001, and another processor may round the other way.
    pd.testing.assert_frame_equal(found[recorded.columns], recorded, check_exact=False, rtol=0, atol=0.0025)
