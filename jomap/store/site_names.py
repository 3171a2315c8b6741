"""The stored intersections, as Synchro and count sheets name them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from jomap.files.synchro.site_names import SiteNames
from jomap.site.records import Intersection, Movement
from jomap.store.server.connection import Session


def stored_site_names(session: Session, loading: Mapping[str, Sequence[Any]] | None = None) -> SiteNames:
    """`loading` holds configuration that is about to be stored, and so comes first."""
    new = loading or {}

    def movements_of(name: str) -> list[Movement]:
        given = [one for one in new.get("movements", ()) if one.intersection_id == name]
        since = min((one.since for one in given), default=date.max)
        rows = session.rows("SELECT * FROM jomap.movements WHERE intersection_id = %s", [name])
        stored = (Movement.parse(dict(row), f"table movements, intersection {name}") for row in rows)
        return [one for one in stored if one.since < since] + given

    # Unchecked, so that one bad row does not stop the work on every other signal.
    rows = session.rows("SELECT intersection_id, timezone, name, synchro_id FROM jomap.intersections")
    return SiteNames(
        [*(Intersection.model_construct(**row) for row in rows), *new.get("intersections", ())], movements_of
    )
