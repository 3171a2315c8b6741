"""Gather the turning counts that Synchro's file and the count sheets are written from."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from jomap.errors import JomapError
from jomap.files.counts.turn_volumes import TurnVolumes, turn_volumes
from jomap.files.synchro.compass import direction_named
from jomap.files.synchro.site_names import SiteNames
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Session

_SHOWN = 5
"""Enough examples to act on, and few enough for one line."""


def days_with_results(
    session: Session, ids: Sequence[str], dates: tuple[date | None, date | None], limit: int
) -> dict[str, list[date]]:
    """By intersection. Reading stops as soon as there are more than `limit` in all."""
    query = (
        "SELECT DISTINCT service_date FROM jomap.quarter_hour_sums "
        "WHERE intersection_id = %s AND service_date BETWEEN %s AND %s ORDER BY 1"
    )
    days, count = {}, 0
    for name in ids:
        if rows := session.rows(query, [name, dates[0] or date.min, dates[1] or date.max]):
            days[name], count = [row["service_date"] for row in rows], count + len(rows)
        if count > limit:
            raise JomapError(
                f"more than the limit of {limit:,} intersection-days for one such file. Choose fewer with --date, "
                "--from and --to, or --intersection"
            )
    if not days:
        raise JomapError("there are no results for these dates and intersections. Make them with `jomap run`")
    return days


def nodes_of(ids: Sequence[str], names: SiteNames) -> tuple[dict[str, int], list[str]]:
    """Each intersection's INTID, and notes."""
    nodes, faults = {}, []
    for name in ids:
        try:
            nodes[name] = names.node_of(name)
        except JomapError as error:
            faults.append(str(error))
    if faults:
        raise JomapError(
            f"{_listed(faults, '; ')}. Put each signal's Synchro node number in the column synchro_id of intersections "
            "and load it again, or choose other signals with --intersection"
        )
    standing_in = [name for name in ids if not names.intersections[name].synchro_id]
    note = f"These have no synchro_id, so their own id is their INTID; check it in the model: {_listed(standing_in)}"
    return nodes, [note] * bool(standing_in)


def read_turn_volumes(
    session: Session, days: Mapping[str, Sequence[date]], names: SiteNames, only_whole: bool
) -> tuple[list[TurnVolumes], list[str]]:
    """The intersection-days that have an estimate, and notes on all that a file cannot show."""
    found, empty = [], []
    for name, dates in days.items():
        table = read_table(session, "turn_demand_15min", [name], dates[0], dates[-1]).to_pandas()
        for day, rows in table.groupby("service_date"):
            if volumes := turn_volumes(rows, names.directions(name, day), only_whole):
                found.append(volumes)
            else:
                empty.append(f"{name} on {day}")
    if not found:
        raise JomapError(f"no turn has both an estimate and a direction at {_listed(empty)}. See data_quality for why")
    notes = [f"Left out, as no turn has both an estimate and a direction: {_listed(empty)}"] * bool(empty)
    return found, [*notes, *dict.fromkeys(_direction_notes(found)), *_remarks(found)]


def _direction_notes(days: Sequence[TurnVolumes]) -> Iterator[str]:
    for day in days:
        subject = f"Intersection {day.intersection_id}"
        if moved := [f"{label} as {one}" for one, label in day.labels.items() if direction_named(label) != one]:
            yield f"{subject}: approaches are written under the nearest free direction: {', '.join(moved)}"
        for label in day.left_out:
            yield f"{subject}: approach {label} is left out, as it has no line, or no direction near its own is free"


def _remarks(days: Sequence[TurnVolumes]) -> Iterator[str]:
    counts: Counter[str] = Counter()
    places: dict[str, list[str]] = {}
    for day in days:
        for text, count in day.remarks():
            counts[text] += count
            places.setdefault(text, []).append(f"{day.intersection_id} on {day.day}")
    return (f"{text} ({count:,}): {_listed(places[text])}" for text, count in counts.items())


def _listed(texts: Sequence[str], separator: str = ", ") -> str:
    return separator.join(texts[:_SHOWN]) + f" and {len(texts) - _SHOWN:,} more" * (len(texts) > _SHOWN)
