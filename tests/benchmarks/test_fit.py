"""`make fit`, on simulated signals whose penetration is known."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.day import Day
from benchmarks.fit.__main__ import with_values
from benchmarks.fit.fitting import FITTED, Known, fit
from benchmarks.fit.networks import site_folder
from benchmarks.fit.scores import scores
from jomap.errors import JomapError
from jomap.scale import parameters
from jomap.scale.geometry import area_geometry
from jomap.scale.parameters import PARAMETERS
from tests.scale.test_causes import signal
from tests.support import site


def test_the_fitted_values_are_rewritten_and_no_other():
    source, changed = Path(parameters.__file__).read_text(), replace(PARAMETERS, **dict.fromkeys(FITTED, 0.125))
    namespace = {"__name__": parameters.__name__}
    exec(with_values(source, changed), namespace)
    assert vars(namespace["PARAMETERS"]) == vars(changed)
    fitted_part = source[source.index("---- Fitted") : source.index("---- Assumed")]
    assert [line.split(":")[0].strip() for line in fitted_part.splitlines() if ": float" in line] == FITTED


@pytest.mark.system
def test_the_fit_follows_the_truth_that_it_is_given():
    """Told that fewer vehicles report, it must find more of them in the same metres of queue."""
    records = Day.read(signal(penetration=0.2, hours=6), date(2025, 6, 10)).records()
    geometry = area_geometry(records, PARAMETERS)
    fewer, true = (geometry.learnt_spacing_m(fit([Known(records, geometry, p)] * 3)).mean() for p in (0.18, 0.2))
    assert true == pytest.approx(7.5, rel=0.05) and fewer < 0.98 * true


def test_a_site_folder_is_sampled_and_scored(tmp_path):
    made = site(hours=2, penetration=1.0, interval_s=1, noise_m=0)
    made.write(tmp_path)
    points, truth = made.cv_points, made.truth
    pd.DataFrame({
        "vehicle": pd.factorize(points.trip_id)[0], "ms": points.ts.dt.as_unit("ms").astype("int64"),
        "lat_e7": points.lat * 1e7, "lon_e7": points.lon * 1e7, "speed_cms": points.speed_mps * 100,
        "heading_deg": points.heading_deg,
    }).to_parquet(tmp_path / "tracks.parquet")  # fmt: skip
    vehicles = truth.loc[truth.index.repeat(truth.demand)]
    within = np.random.default_rng(0).random(len(vehicles))
    vehicles.assign(arrive=vehicles.cycle_start + within * (vehicles.cycle_end - vehicles.cycle_start)).to_parquet(
        tmp_path / "vehicles.parquet"
    )
    with pytest.raises(JomapError, match=r"no site\.json"):
        site_folder(tmp_path)
    about = {"share_stored": 1, "scored": ["2025-06-10 13:15Z", "2025-06-10 14:45Z"]}
    (tmp_path / "site.json").write_text(json.dumps(about))
    found = scores(site_folder(tmp_path), PARAMETERS, 0.5, seeds=1)
    assert abs(float(found["Bias"].rstrip("%"))) < 6 and abs(float(found["PHF error"])) < 0.03
