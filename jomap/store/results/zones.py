"""Give the database jomap's rules for local time, so that the views agree with the results."""

from contextlib import suppress

from jomap.core.zones import zone_rules
from jomap.store.server.connection import Session


def write_zone_offsets(session: Session) -> None:
    """For each zone in `intersections` whose stored rules are missing or out of date."""
    stored = session.rows(
        "SELECT timezone, array_agg(date_part('epoch', ends) ORDER BY ends) AS ends_s, "
        "array_agg(offset_s ORDER BY ends) AS offsets_s FROM (SELECT DISTINCT timezone FROM jomap.intersections) used "
        "LEFT JOIN jomap.zone_offsets USING (timezone) GROUP BY 1 ORDER BY 1"
    )
    for row in stored:
        with suppress(KeyError, ValueError, OSError):  # Estimating reports a broken time zone.
            rules = zone_rules(row["timezone"])
            ends_s, offsets_s = [*map(float, rules.changes_s), float("inf")], rules.offsets_s.tolist()
            if (row["ends_s"], row["offsets_s"]) != (ends_s, offsets_s):
                _replace(session, row["timezone"], ends_s, offsets_s)


def _replace(session: Session, timezone: str, ends_s: list[float], offsets_s: list[int]) -> None:
    with session.lock("writing the time zones"):
        session.execute("DELETE FROM jomap.zone_offsets WHERE timezone = %s", [timezone])
        session.execute(
            "INSERT INTO jomap.zone_offsets SELECT %s, to_timestamp(starts), to_timestamp(ends), offset_s "
            "FROM unnest(%s::float8[], %s::float8[], %s::int[]) stretches (starts, ends, offset_s)",
            [timezone, [float("-inf"), *ends_s[:-1]], ends_s, offsets_s],
        )
