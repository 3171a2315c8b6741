"""Where the signals and their approaches are, and the tracks along them."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from jomap.store.server.connection import Session


def places(session: Session) -> list[dict[str, Any]]:
    query = "SELECT intersection_id, coalesce(name, intersection_id) AS name, lat, lon FROM jomap.intersections"
    return sorted(session.rows(query), key=lambda row: row["intersection_id"])


def approaches(session: Session, day: date) -> list[dict[str, Any]]:
    """A line for each: one that held on the day if any did, and the through movement's if there is one."""
    query = (
        "SELECT DISTINCT ON (intersection_id, approach) intersection_id, approach, approach_wkt, "
        "strpos(turns, 'T') > 0 AS goes_through FROM jomap.movements ORDER BY intersection_id, approach, "
        "coalesce(valid_from > %(day)s, false) OR coalesce(valid_to < %(day)s, false), "
        "strpos(turns, 'T') = 0, valid_from DESC NULLS LAST, turns"
    )
    return session.rows(query, {"day": day})


def corridor_tracks(session: Session, ids: Sequence[str], day: date) -> list[dict[str, Any]] | None:
    """None for a role that may not see single vehicles."""
    if not session.value("SELECT has_table_privilege('jomap.corridor_tracks', 'SELECT')"):
        return None
    query = (
        "SELECT *, EXISTS (SELECT FROM jomap.demand_15min d WHERE d.coverage_inferred > 0 AND "
        "(d.intersection_id, d.service_date, d.bin_start, d.approach, d.turns) = "
        "(t.intersection_id, t.service_date, t.window_start, t.approach, t.turns) OFFSET 0) AS is_inferred "
        "FROM jomap.corridor_tracks t WHERE intersection_id = ANY(%s) AND service_date = %s ORDER BY window_start"
    )
    return session.rows(query, [list(ids), day])


def attributions(session: Session) -> list[str]:
    """The credits that the sources of the places and lines ask for."""
    query = " UNION ".join(
        f"SELECT attribution FROM jomap.{table}" for table in ("intersections", "movements", "links")
    )
    return sorted(filter(None, (row["attribution"] for row in session.rows(query))))
