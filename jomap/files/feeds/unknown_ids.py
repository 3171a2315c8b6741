"""Say that a log's ids are not those of `intersections`, naming both sides."""

from collections.abc import Collection, Iterable, Mapping

from jomap.site.records import unknown_id_hint

_IDS_SHOWN = 6
"""Enough to show how each side writes its ids, and few enough for one line."""


def no_id_matches(logged: Collection[str], known: Collection[str]) -> str:
    hint = next(filter(None, (unknown_id_hint(name, known) for name in sorted(logged)[:_IDS_SHOWN])), "")
    return (
        f"no id in the signal log is in intersections. The log has {_listed(logged)}, and intersections has "
        f"{_listed(known)}{hint}. Write the ids the same way in both"
    )


def not_in_intersections(strangers: Mapping[str, str], known: Collection[str], logged: Collection[str]) -> str:
    """`strangers` gives the first file of each unknown id."""
    first, *others = strangers
    unlogged = set(known) - set(logged)
    more = f"; nor {'is' if len(others) == 1 else 'are'} {_listed(others)}" if others else ""
    lacking = f". The log has no row for these ids of intersections: {_listed(unlogged)}" if unlogged else ""
    hint = unknown_id_hint(first, known)
    return f"{strangers[first]}: intersection {first} is not in intersections{hint}{more}{lacking}"


def _listed(ids: Iterable[str]) -> str:
    names = sorted(ids)
    return ", ".join(names[:_IDS_SHOWN]) + " and others" * (len(names) > _IDS_SHOWN)
