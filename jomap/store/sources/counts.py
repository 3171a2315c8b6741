"""Store calibration counts, so that no vehicle is in two rows."""

from collections.abc import Sequence
from contextlib import suppress

from jomap.site.records import CalibrationCount, ordered_turns
from jomap.store.server.connection import Session

_NEW = "json_populate_recordset(NULL::jomap.calibration_counts, %(rows)s)"
# A stored row that does not end after its start goes too, if its start is covered.
_DELETE_OVERLAPPED = f"""
WITH spelt AS (SELECT * FROM unnest(%(spellings)s::text[], %(letters)s::text[]) one (turns, letters)),
covered AS MATERIALIZED (
    SELECT intersection_id, approach, turn, range_agg(tstzrange(start, "end")) AS spans
    FROM {_NEW}, string_to_table(turns, NULL) turn GROUP BY 1, 2, 3
)
DELETE FROM jomap.calibration_counts old USING covered, spelt
WHERE old.intersection_id = covered.intersection_id AND btrim(old.approach) = covered.approach
    AND old.turns = spelt.turns AND strpos(spelt.letters, covered.turn) > 0
    AND (covered.spans && tstzrange(old.start, greatest(old.start, old."end")) OR covered.spans @> old.start)
"""


def write_counts(session: Session, counts: Sequence[CalibrationCount]) -> None:
    """Each replaces the stored rows of its approach that share a turn and some time with it."""
    if not counts:
        return
    letters = _stored_turns(session, sorted({count.intersection_id for count in counts}))
    rows = f"[{','.join(count.model_dump_json() for count in counts)}]"
    session.execute(_DELETE_OVERLAPPED, {"rows": rows, "spellings": list(letters), "letters": list(letters.values())})
    session.execute(f"INSERT INTO jomap.calibration_counts SELECT * FROM {_NEW}", {"rows": rows})


def _stored_turns(session: Session, ids: list[str]) -> dict[str, str]:
    """The letters of each spelling, as a row that was inserted by hand may say Left."""
    letters = {}
    for row in session.rows(
        "SELECT DISTINCT turns FROM jomap.calibration_counts WHERE intersection_id = ANY(%s)", [ids]
    ):
        with suppress(ValueError):  # Reading the site names that row.
            letters[row["turns"]] = ordered_turns(row["turns"])
    return letters
