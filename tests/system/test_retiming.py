"""Three weeks of a simulated corridor: two that differ only by chance and in their CVs, and one after a retiming."""

import pytest

from benchmarks.scenarios.arterial import Signal, arterial, progression_s
from benchmarks.scenarios.synthetic import combine
from jomap.reporting.comparison.before_after import BeforeAfter
from jomap.reporting.comparison.periods import Periods
from tests.support import load_site, run

pytestmark = pytest.mark.system
SIGNALS = (Signal("a", "A", 0), Signal("b", "B", 600), Signal("c", "C", 1220, has_log=False))
WEEKS = {3: ([0, 0, 0], 0.1), 10: ([0, 0, 0], 0.14), 17: (progression_s(SIGNALS), 0.14)}  # By the date of Tuesday.


def test_a_retiming_is_found_and_chance_is_not(database):
    days = [
        arterial(SIGNALS, offsets_s, start=f"2025-06-{day} 09:45", hours=2.5, penetration=penetration)
        for tuesday, (offsets_s, penetration) in WEEKS.items()
        for day in range(tuesday, tuesday + 3)
    ]
    load_site(database, combine(days))
    ranges = [f"2025-06-{tuesday:02}..2025-06-{tuesday + 2:02}" for tuesday in WEEKS]
    for dates in ranges:
        run(database, *dates.split(".."))
    with database.connect() as session:
        chance, retiming = (
            BeforeAfter.read(session, ["a", "b", "c"], Periods.parse(*ranges[at : at + 2], None)) for at in (0, 1)
        )

    assert chance.verdict() == "Delay did not clearly change. Demand did not clearly change."
    assert all(len(rows) and not rows.is_real.any() for rows in (chance.overall, chance.signals, chance.movements))
    assert retiming.verdict().startswith("Delay fell by") and "Demand did not clearly change" in retiming.verdict()
    tones = {
        key: row["control_delay_s"].tone for key, row in retiming.by_movement().items() if "control_delay_s" in row
    }
    assert {tones[key] for key in [("a", "WB TR"), ("b", "EB TR"), ("b", "WB TR"), ("c", "EB TR")]} == {"better"}
    untouched = [key for key in tones if key[1][:2] in ("NB", "SB")] + [("a", "EB TR"), ("c", "WB TR")]
    assert {tones[key] for key in untouched} == {"unclear"}
