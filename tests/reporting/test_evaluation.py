"""`jomap evaluate`, on cases worked out in the comments and on a simulated signal."""

import re

import numpy as np
import pandas as pd
import pytest

from jomap.errors import JomapError
from jomap.files.counts.reading import CYCLE_MEASURES, read_counts, read_estimates
from jomap.files.export import write_table
from jomap.files.raw import ReadReport
from jomap.reporting.evaluation import common_factor, compare, metrics, score
from jomap.reporting.evaluation_plot import write_plot
from jomap.settings import FileOptions
from jomap.store.results.tables import stream_table
from jomap.store.sources.loading import load
from tests.support import has_flag, load_site, run, site

SEVEN_S = pd.Timestamp("2025-06-10 07:00", tz="America/Denver").timestamp()
HEADER = "intersection_id,approach,turns,start,end,count"


@pytest.fixture
def counts(tmp_path):
    """Reads rows as a counts file. A bare 07:00 is on the usual date."""

    def read(*rows, zone="America/Denver", header=HEADER, **options):
        path = tmp_path / "counts.csv"
        path.write_text(re.sub(r",(\d\d:\d\d)", r",2025-06-10 \1", "\n".join([header, *rows])))
        return read_counts(path, lambda _: zone, FileOptions(**options), ReadReport())

    return read


def cycles(demands, length_s=120, turns="T", first_s=SEVEN_S, name="1"):
    """Back-to-back cycles of one movement, which only JO-MAP answers."""
    start_s = first_s + length_s * np.arange(len(demands))
    frame = pd.DataFrame({"intersection_id": name, "approach": "NB", "turns": turns, "start_s": start_s})
    measures = dict.fromkeys(CYCLE_MEASURES, np.nan) | {"demand_jomap": np.array(demands, dtype=float)}
    return frame.assign(end_s=start_s + length_s, calibrated=False, **measures)


def test_the_measures():
    # Errors of +2, -10 and +1. Per hour, 48 against 40, 40 against 80 and 4 against 0.
    scores = score([10, 20, 0, 99], [12, 10, 1, np.nan], [900] * 4)
    assert (scores.intervals, scores.answered, scores.success_rate) == (4, 3, 0.75)
    assert (scores.mae_veh, scores.mape, scores.bias) == pytest.approx((13 / 3, 0.35, -7 / 30))
    assert (scores.geh_mean, scores.geh_under_5) == pytest.approx((np.mean([1.2060, 5.1640, 2.8284]), 2 / 3), 1e-4)
    assert score([0], [0], [900]).geh_under_5 == 1
    nothing = score([5], [np.nan], [900])
    assert nothing.success_rate == 0 and np.isnan([nothing.mae_veh, nothing.bias, nothing.geh_under_5]).all()


def test_a_cycle_is_split_across_intervals_by_time(counts):
    pairs, notes = compare(counts("1,NB,T,07:00,07:05,40", "1,NB,T,07:05,07:10,50"), cycles([10, 20, 30, 40, 50]))
    assert pairs["demand_jomap"].tolist() == [10 + 20 + 15, 15 + 40 + 50] and not notes


@pytest.mark.parametrize("rows_are_missing", [False, True])
@pytest.mark.parametrize(("gaps", "expected"), [(1, 300), (2, np.nan)])
def test_a_gap_is_never_a_zero(counts, gaps, expected, rows_are_missing):
    hour = cycles([10] * 5 + [np.nan] * gaps + [10] * (25 - gaps))  # 29 of 30 cycles are 97%, and 28 are 93%.
    pairs, _ = compare(
        counts("1,NB,T,07:00,08:00,300"), hour.dropna(subset="demand_jomap") if rows_are_missing else hour
    )
    assert pairs["demand_jomap"].item() == pytest.approx(expected, 1e-5, nan_ok=True)


def test_counts_by_turn_are_summed_and_the_rest_reported(counts):
    table = counts(
        *("1,NB,Thru,07:00,07:02,8", "1,NB,R,07:00,07:02,3", "1,NB,T,07:02,07:04,9", "1,NB,RT,07:04,07:06,7"),
        *("1,NB,L,07:00,07:02,1", "2,NB,T,07:00,07:02,1", "1,NB,TR,2025-06-12 07:00,2025-06-12 07:02,1"),
    )
    pairs, notes = compare(table, cycles([10, 20, 30], turns="TR"))
    assert pairs[["count", "demand_jomap"]].to_numpy().tolist() == [[11, 10], [7, 30]]
    assert notes == [
        "Left out counts that match no movement (1): 1 NB L",
        "Left out counts that lack the other turns of their movement, or results on their date (1): 1 NB T",
        "Left out counts that have no results on their date (2): 1 NB TR, 2 NB T",
    ]
    with pytest.raises(JomapError, match=r"no count can be compared.*match no movement \(1\): 1 SB T"):
        compare(counts("1,SB,T,07:00,07:02,8"), cycles([10]))


def test_bins_follow_the_local_clock_and_must_be_counted_whole(counts):
    rows = ("1,NB,T,07:00,07:30,1", "1,NB,T,07:30,08:00,2", "1,NB,T,08:00,08:30,4")
    table = counts(*rows, zone="Asia/Kathmandu")  # 5:45 ahead of UTC.
    estimates = cycles([1] * 45, first_s=table["start_s"].min())
    pairs, notes = compare(table, estimates, 60)
    assert pairs[["count", "demand_jomap"]].to_numpy().tolist() == [[3, 30]] and "only in part (1)" in notes[0]
    with pytest.raises(JomapError, match="shorter than the counts' own 30 minutes"):
        compare(table, estimates, 15)


def test_counts_run_through_the_spring_clock_change(counts):
    table = counts("1,NB,T,2025-03-09 01:45,2025-03-09 02:00,1", "1,NB,T,2025-03-09 03:00,2025-03-09 03:15,1")
    assert (table[["start_s", "end_s"]].to_numpy().ravel() - table["start_s"][0]).tolist() == [0, 900, 900, 1800]


def test_file_options_apply(counts):
    options = {"intersection_id": "007", "columns": {"count": "Volume"}, "date_order": "dmy"}
    table = counts("NB;T;10/06/2025 7:00 AM;10/06/2025 7:15 AM;12", header="Approach;Turn;Start;End;Volume", **options)
    assert table.loc[0, ["intersection_id", "start_s", "count"]].tolist() == ["007", SEVEN_S, 12]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,NB,T,07:15,07:30,-1", "count '-1' is not a number of zero or more"),
        ("1,NB,T,07:15,07:30,", "count is empty"),
        ("1,,T,07:15,07:30,1", "approach is empty"),
        ("1,NB,X,07:15,07:30,1", "turns 'X' must be made of the letters"),
        ("1,NB,T,soon,07:30,1", "start 'soon' is not a date and time"),
        ("1,NB,T,07:30,07:30,1", "is not after start"),
        ("1,NB,T,07:15,07:30", "does not have 6 fields"),
        ("1,NB,T,07:10,07:30,1", "overlaps that of row 2"),
        ("1,NB,TR,07:00,07:15,1", "overlaps that of row 2"),
        ("1,NB,T,2025-11-02 01:15,2025-11-02 01:30,1", "passed twice"),
        ("1,NB,T,2025-03-09 02:15,2025-03-09 02:30,1", "the clocks skipped"),
    ],
)
def test_a_bad_row_is_named(counts, row, cause):
    with pytest.raises(JomapError, match=rf"counts\.csv, row 3: .*{cause}"):
        counts("1,NB,T,07:00,07:15,5", row)


def test_a_naive_time_needs_a_zone_and_estimates_their_columns(counts, tmp_path):
    with pytest.raises(JomapError, match=r"row 2: start .* --timezone"):
        counts("1,NB,T,07:00,07:15,5", zone=None)
    with pytest.raises(JomapError, match="no column cycle_start"):
        read_estimates(tmp_path / "counts.csv", ReadReport())


@pytest.mark.parametrize(
    ("ratios", "queued_cvs", "expected"),
    [
        ([1.2] * 8, 200, 1.2),
        ([0.78, 0.82] * 4, 200, 0.8),
        ([1.2] * 8, 5, None),  # 40 CVs fix the scale to 16%.
        ([1.03] * 8, 10**6, None),
        ([1.0] * 7 + [3.0], 200, None),
        ([1.0, 1.25] * 4, 200, None),
        ([1.2, 2.0] * 4, 200, None),
        ([1.2] * 2, 200, None),
    ],
)
def test_only_a_common_factor_beyond_chance_is_reported(ratios, queued_cvs, expected):
    pairs = pd.DataFrame({"approach": range(len(ratios)), "demand_jomap": 1000 * np.array(ratios)})
    pairs = pairs.assign(intersection_id="1", turns="T", count=1000, queued_cv_count=queued_cvs)
    assert common_factor(pairs, "demand_jomap") == (expected and pytest.approx(expected, 0.001))


def test_the_plot_shows_markup_as_text_and_links_to_nothing(counts, tmp_path):
    name = "<b>x</b><script>alert(1)</script>"
    pairs, _ = compare(counts(f"{name},NB,T,07:00,07:02,8"), cycles([10], name=name))
    write_plot(pairs, [name], tmp_path / "plot.html")
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert "<b>x" not in page.replace("\\u003c", "<").replace("\\u003e", ">")
    assert "<p>&lt;b&gt;x" in page and '"label":"&lt;b&gt;x' in page
    assert not re.search(r"<(script|link)[^>]* (src|href)=", page)


def test_intervals_that_touch_a_calibrated_cycle_are_scored_apart(counts, tmp_path):
    table = counts("1,NB,T,07:00,07:03,15", "1,NB,T,07:03,07:04,5", "1,NB,T,07:04,07:06,14")
    pairs, _ = compare(table, cycles([10, 10, 10]).assign(calibrated=[False, True, False]))
    assert pairs["calibrated"].tolist() == [True, True, False]
    overall = metrics(pairs).query("estimator == 'demand_jomap' and intersection_id.isna()")
    assert overall[["calibrated", "intervals", "mae_veh"]].to_numpy().tolist() == [[False, 1, 4], [True, 2, 0]]
    write_plot(pairs, [], tmp_path / "plot.html")
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert "MAE 4.00 veh" in page and "Grey crosses" in page and "[15.0,5.0,null]" in page


@pytest.mark.system
def test_following_the_advice_calibrates_and_those_counts_are_then_no_test(cli, database, tmp_path):
    made = site(penetration=0.3)
    names = {"cycle_start": "start", "cycle_end": "end", "demand": "count"}
    truth = made.truth.assign(demand=1.3 * made.truth.demand).round({"demand": 1}).rename(columns=names)
    truth.to_csv(tmp_path / "all.csv", index=False)
    truth[truth.start < "2025-06-10 14:00Z"].to_csv(tmp_path / "first.csv", index=False)
    db = ("--db", database.url_with_password)

    def printed(*arguments):
        return " ".join(cli("evaluate", *arguments).stdout.split())

    load_site(database, made)
    run(database, "2025-06-10")
    before = printed("all.csv", *db)
    assert re.search(r"about 0\.\d\d times their counts.*--table calibration_counts", before)
    assert "no test of accuracy" not in before and (tmp_path / "evaluation.html").exists()

    with database.connect() as session:
        load(session, [tmp_path / "first.csv"], FileOptions(table="calibration_counts"), ReadReport())
    run(database, "2025-06-10")
    assert "Every interval was fitted" in printed("first.csv", *db)
    assert "left out of the main figures" in printed("all.csv", "--out", "stored.csv", *db)
    for name in ("cycles.csv", "cycles.parquet"):
        with database.connect() as session:
            write_table(stream_table(session, "cycle_demand"), tmp_path / name)
    printed("all.csv", "--estimates", "cycles.parquet", "--out", "exported.csv")
    assert (tmp_path / "exported.csv").read_bytes() == (tmp_path / "stored.csv").read_bytes()
    from_csv, from_parquet = (read_estimates(tmp_path / f"cycles.{kind}", ReadReport()) for kind in ("csv", "parquet"))
    assert from_csv["calibrated"].equals(from_parquet["calibrated"])

    both = truth.rename(columns={"start": "cycle_start"}).merge(
        pd.read_parquet(tmp_path / "cycles.parquet"), on=["approach", "turns", "cycle_start"]
    )
    kept_back = both[~has_flag(both, "calibrated")]
    overall = pd.read_csv(tmp_path / "stored.csv").query("estimator == 'demand_smoothed' and intersection_id.isna()")
    assert overall.calibrated.tolist() == [False, True] and overall.intervals.sum() == len(truth)
    error = (kept_back.demand_smoothed - kept_back["count"]).abs().mean()
    assert overall.mae_veh.iloc[0] == pytest.approx(error, 0.001)
