"""Whether the ids in jomap's own `signal_events`, or in the lake, are those of `intersections`."""

from jomap.files.feeds.unknown_ids import no_id_matches
from jomap.store.configuration import timezones
from jomap.store.server.connection import Session
from jomap.store.sources.mapped_table import ROWS_FOR_IDS


def unmatched_log(session: Session) -> str | None:
    """A message that names the ids on both sides, if the log has phase events but none for any intersection."""
    known = list(timezones(session))
    phase_events = (
        "SELECT * FROM (SELECT intersection_id FROM jomap.signal_events WHERE event_code <= 66 UNION ALL "
        "SELECT place FROM jomap.lake_parts WHERE source = 'signal_events' AND 0 = ANY(keys)) logged"
    )
    if not known or session.rows(f"{phase_events} WHERE intersection_id = ANY(%s) LIMIT 1", [known]):
        return None
    rows = session.rows(f"SELECT DISTINCT intersection_id FROM ({phase_events} LIMIT %s) first", [ROWS_FOR_IDS])
    return no_id_matches([row["intersection_id"] for row in rows], known) if rows else None
