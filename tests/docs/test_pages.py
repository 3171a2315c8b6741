"""The manual's links, worked cycle and generated pages stay true."""

import re
import runpy

import pytest

from jomap import MovementCycle, QueuedCv, estimate_cycle
from jomap.core.physics import FIRST_CAR_M
from tests.support import ROOT, query

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
CYCLE_S, JAM_SPACING_M = 100, 7.5  # As the worked cycle's first paragraph gives them.


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(page):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if not re.match("[a-z]+:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def worked_table(first_heading):
    """The rows of one table of the worked cycle, with numbers as floats."""
    (table,) = (part for part in prose(DOCS / "worked-cycle.md").split("\n\n") if part.startswith(f"| {first_heading}"))
    rows = (line.strip("| ").split(" | ") for line in table.splitlines()[2:])
    return [[cell if cell.isalpha() else float(cell) for cell in row] for row in rows]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_relative_links_and_anchors_resolve(page):
    for path, anchor in links(page):
        assert path.exists(), f"there is no {path}"
        assert not anchor or anchor in anchors(path), f"{path.name} has no heading for #{anchor}"


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.glob("*.md")) - {path for path, _ in links(index)} == {index}


def test_the_command_reference_is_current():
    script = runpy.run_path(str(DOCS / "make_commands.py"))
    assert script["reference"]() == script["PAGE"].read_text(encoding="utf-8"), "run docs/make_commands.py"


def test_the_dictionary_gives_the_primary_keys(database):
    keys = runpy.run_path(str(DOCS / "make_dictionary.py"))["KEYS"]
    enforced = query(
        database,
        "SELECT table_name::text, array_agg(column_name::text) AS columns FROM information_schema.key_column_usage "
        "WHERE table_schema = 'jomap' AND constraint_name = table_name || '_pkey' GROUP BY 1",
    )
    public = {row["table_name"]: set(row["columns"]) for row in enforced if row["table_name"] in keys}
    public["cycle_demand"].remove("service_date")  # Only there because the table is partitioned by it.
    assert public == {name: set(keys[name]) for name in public}


@pytest.fixture
def worked_estimates():
    """What jomap makes of the worked cycle's own tables."""
    movements = []
    for name, lanes, green_s, queue, share, variance in worked_table("Movement"):
        own = [row for row in worked_table("CV") if row[1] == name]
        cvs = [QueuedCv(vehicles_ahead=ahead, arrival_s=due_s) for *_, ahead, _, due_s, _ in own]
        priors = {"alpha_mean": share, "alpha_variance": variance}
        timing = {"cycle_s": CYCLE_S, "effective_green_s": green_s}
        movements.append(MovementCycle(lanes=int(lanes), carried_queue=queue, queued_cvs=cvs, **priors, **timing))
    return estimate_cycle(movements)


def test_the_worked_readings_follow_from_the_stops():
    cvs = worked_table("CV")
    initial_queue = {row[0]: row[3] for row in worked_table("Movement")}
    for _, movement, stop_s, distance_m, speed_mps, ahead, arrivals, due_s, weight in cvs:
        all_due_s = [row[7] for row in cvs if row[1] == movement]
        assert ahead == (distance_m - FIRST_CAR_M) / JAM_SPACING_M
        assert arrivals == ahead - initial_queue[movement]
        assert due_s == pytest.approx(stop_s + distance_m / speed_mps)
        assert weight == round(due_s * len(all_due_s) / sum(all_due_s), 3)


def test_the_worked_search_ends_at_the_solvers_peak(worked_estimates):
    tries = worked_table("Share")
    for share, rate_vps, slope in tries:
        exact_vps = (16 + 8) / (50 * share + 40 * (1 - share))
        assert rate_vps == round(exact_vps, 4)
        assert slope == round(16 / share - 8 / (1 - share) - exact_vps * (50 - 40) - (share - 0.7) * 200, 1)
    main, side = (estimate.demand_jomap for estimate in worked_estimates)
    assert tries[-1][:2] == [round(main / (main + side), 4), round((main + side) / CYCLE_S, 4)]


def test_the_worked_demand_is_what_estimate_cycle_gives(worked_estimates):
    for (_, *printed), found in zip(worked_table("Demand"), worked_estimates, strict=True):
        values = (found.demand_wmle, found.demand_jomle, found.demand_jomap, found.next_queue)
        assert printed == [round(value, 1) for value in values]
