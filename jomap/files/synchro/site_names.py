"""How Synchro and count firms name intersections and approaches, against how jomap does."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Self

from jomap.errors import JomapError
from jomap.files.columns import plain
from jomap.files.synchro.compass import direction_named, directions_on
from jomap.site.records import Intersection, Movement


class SiteNames:
    def __init__(
        self,
        intersections: Iterable[Intersection],
        movements_of: Callable[[str], Sequence[Movement]] = lambda name: (),
        labels: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`labels` are the approaches of intersections whose movements are not at hand."""
        self.intersections = {one.intersection_id: one for one in intersections}
        self._labels = labels or {}
        movements = cache(movements_of)
        self.directions = cache(lambda name, day: directions_on(movements(name), day))
        self._by_node: dict[int, list[str]] = defaultdict(list)
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_digits: dict[int, list[str]] = defaultdict(list)
        for name, one in self.intersections.items():
            if one.synchro_id:
                self._by_node[one.synchro_id].append(name)
            if number := node_number(name):
                self._by_digits[number].append(name)
            if one.name and _street_key(one.name):
                self._by_name[_street_key(one.name)].append(name)

    @classmethod
    def of_labels(cls, labels: Mapping[str, Sequence[str]]) -> Self:
        """For when only the ids and their approaches are known."""
        return cls((Intersection.model_construct(intersection_id=name, timezone="") for name in labels), labels=labels)

    def node_of(self, name: str) -> int:
        """The INTID under which an intersection is exported."""
        given = self.intersections[name].synchro_id
        number = given or node_number(name)
        if not number:
            raise JomapError(f"intersection {name} has no synchro_id, and its id is not a number")
        if rivals := [other for other in self._claimants(number) if other != name]:
            cause = f"the synchro_id {number}" if given else "no synchro_id, and its id as a number"
            raise JomapError(f"intersection {name} has {cause} that intersection {rivals[0]} has too")
        return number

    def at_node(self, text: str, place: str) -> str:
        """The intersection that an INTID means, or the INTID itself if none."""
        number = node_number(text)
        if number in self._by_node:
            return _only(self._by_node[number], text, place)
        if text in self.intersections and self.intersections[text].synchro_id:
            raise JomapError(
                f"{place}: INTID {text} is no synchro_id, and intersection {text} is node "
                f"{self.intersections[text].synchro_id}. Give the counted intersection its synchro_id, or drop its rows"
            )
        if text in self.intersections:
            return text
        if not number:
            raise JomapError(f"{place}: INTID {text[:60]!r} is not a node's number")
        return _only(self._claimants(number) or [text], text, place)

    def titled(self, texts: Iterable[str], place: str) -> str | None:
        """The intersection whose id or name is among a sheet's titles."""
        texts = list(texts)
        by_id = {text for text in texts if text in self.intersections}
        by_name = {name for text in texts for name in self._by_name.get(_street_key(text), ())}
        found = sorted(by_id & by_name or by_id | by_name)
        return _only(found, " / ".join(texts), place) if found else None

    def approach(self, name: str, direction: str, day: date) -> str:
        """The label of the approach that travels this way, or the direction itself if none does."""
        known = self.directions(name, day) if name in self.intersections else {}
        known = known or {label: direction_named(label) or "" for label in self._labels.get(name, ())}
        return next((label for label, its in known.items() if its == direction), direction)

    def _claimants(self, number: int) -> list[str]:
        standing_in = [name for name in self._by_digits.get(number, ()) if not self.intersections[name].synchro_id]
        return self._by_node.get(number) or standing_in


def node_number(text: str) -> int | None:
    """Nine digits at most, as Synchro's ids have 32 bits."""
    match = re.fullmatch(r"0*([1-9][0-9]{0,8})(\.0+)?", text)
    return int(match[1]) if match else None


def _street_key(name: str) -> str:
    """The same for "Main St & 1st Ave" and "1st Ave at Main St"."""
    return " ".join(sorted(filter(None, map(plain, re.split(r"(?i)[&@/]|\b(?:and|at)\b", name)))))


def _only(names: Sequence[str], text: str, place: str) -> str:
    if len(names) > 1:
        raise JomapError(
            f"{place}: {text[:100]!r} could be intersection {names[0]} or {names[1]}. Make their names and synchro_id "
            "differ or, if the file is of one signal, give --intersection-id"
        )
    return names[0]
