import pandas as pd
import pytest

from jomap.store.server.embedded import free_port
from tests.support import site


@pytest.mark.system
def test_the_embedded_database_gives_the_file_that_estimate_does(cli, tmp_path):
    site().write(tmp_path / "data")
    cli("estimate", "data", "--out", "direct.csv")
    cli("init")
    cli("load", "data")
    assert "1 ok" in cli("run", "--date", "2025-06-10").stdout
    cli("export", "cycle_demand", "--out", "stored.csv", "--intersection", "1")
    assert (tmp_path / "stored.csv").read_bytes() == (tmp_path / "direct.csv").read_bytes()
    assert pd.read_csv(tmp_path / "stored.csv").cycle_start.str.endswith("+00:00").all()
    cli("export", "alpha_priors", "--out", "none.parquet", "--from", "2025-06-11")
    assert pd.read_parquet(tmp_path / "none.parquet").empty


def test_a_mistake_gets_one_line(cli, tmp_path):
    made = site()
    made.movements = made.movements.drop(columns="lanes")
    made.write(tmp_path / "data")
    nobody_listening = f"postgresql://me:hunter2secret@127.0.0.1:{free_port()}/db"
    for arguments, cause in [
        (["estimate", "data", "--out", "x.csv"], "movements.csv, row 1: movements needs a column lanes"),
        (["estimate", "nowhere", "--out", "x.csv"], "nowhere: no such folder"),
        (["estimate", "data", "--out", "x.doc"], "must end in .csv or .parquet"),
        (["export", "cv_points", "--out", "x.csv"], "no result table or view cv_points"),
        (["run", "--from", "2025-06-10"], "both --from and --to"),
        (["init", "--db", nobody_listening], "cannot connect to the database at 127.0.0.1"),
    ]:
        (line,) = cli(*arguments, status=1).stderr.splitlines()
        assert cause in line and "hunter2secret" not in line
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


@pytest.mark.system
def test_the_demo_runs_the_dag_and_prints_demand_beside_the_truth(cli, tmp_path):
    printed = cli("demo").stdout
    rows = [line.replace(",", "").split() for line in printed.splitlines() if line.startswith("Demo St")]
    assert len(rows) == 4 and all(abs(float(row[-2]) / float(row[-3]) - 1) < 0.1 for row in rows)
    assert sorted(row[-4] for row in rows) == ["inferred", "log", "log", "log"]
    assert "Delay fell by" in printed and "Demand did not clearly change" in printed
    assert "What next? Demo St & Alder Ave to Demo St & Dogwood Ave, weekdays: new plans would save" in printed
    html = (tmp_path / "demo-report.html").read_text().partition("</main>")[0]
    assert "Time-space diagram of the corridor" in html and "Against Tuesday 2025-06-03" in html
    assert "deadline" not in html and "% covered" not in html
