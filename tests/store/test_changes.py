import numpy as np

from jomap.store.sources.changes import ChangeStamps, note_changes
from jomap.store.sources.places import HOUR_S

FIRST_HOUR, HOURS = 485_000, 800


def test_a_stamp_counts_the_changes_of_just_the_hours_that_its_span_touches(database):
    rng = np.random.default_rng(0)
    hours, places = FIRST_HOUR + rng.integers(HOURS, size=300), rng.choice(["1", "2", ""], size=300)
    with database.connect() as session:
        note_changes(session, "signal_events", list(zip(places.tolist(), hours.tolist(), strict=True)))
        stamps = ChangeStamps(session)
        for _ in range(200):
            start_s = (FIRST_HOUR + rng.integers(-40, 2 * HOURS) / 2) * HOUR_S
            end_s = start_s + rng.choice([0.5, 1, 24, 300]) * HOUR_S
            expected = session.value(
                "SELECT concat(count(*), ':', sum(change_id)) FROM jomap.source_changes WHERE place <> '2' "
                "AND tstzrange(hour, hour + '1 h') && tstzrange(to_timestamp(%s), to_timestamp(%s))",
                [float(start_s), float(end_s)],
            )
            assert stamps.of("1", (), start_s, end_s) == expected
