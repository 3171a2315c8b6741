"""A retiming as the report shows it: groups by what they would save, and each one's plans now and as proposed."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

Row = Mapping[str, Any]
_SUMMED = ("delay_saved_veh_h", "stops_saved", "value_per_year")


@dataclass(frozen=True)
class RetimedGroup:
    signals: list[Row]
    """Rows of `retiming_signals`, with `name`, and with `sheet` unpacked."""
    periods: list[Row]
    """Rows of `retiming_benefits`."""

    @property
    def days(self) -> str:
        return str(self.signals[0]["days"])

    @cached_property
    def street(self) -> list[Row]:
        """The longest run of its signals along their links."""
        onward = defaultdict(list)
        for signal in self.signals:
            for road in signal["sheet"]["roads"]:
                onward[road["from"]].append(signal["sheet"]["place"])
        by_place = {signal["sheet"]["place"]: signal for signal in self.signals}
        longest: list[int] = []
        for first in by_place:
            runs = [[first]]
            for run in runs:  # Breadth first, so that a run in a grid is a shortest way and not a tour.
                runs += [
                    [*run, one]
                    for one in onward[run[-1]]
                    if one in by_place and all(one != other[-1] for other in runs)
                ]
            longest = max(longest, runs[-1], key=len)
        return [by_place[place] for place in longest]

    @property
    def title(self) -> str:
        return " to ".join(dict.fromkeys(self.street[end]["name"] for end in (0, -1)))

    @cached_property
    def total(self) -> dict[str, float]:
        names = [name + end for name in _SUMMED for end in ("", "_low", "_high")]
        now = sum(signal["delay_now_veh_h"] or 0 for signal in self.signals)
        return {name: sum(period[name] for period in self.periods) for name in names} | {"delay_now_veh_h": now}

    def plans(self, signal: Row, period: Row) -> tuple[Row, Row]:
        """Now, and as proposed."""
        own = next(one for one in signal["sheet"]["periods"] if one["start_time"] == period["start_time"])
        return own["now"], own["proposed"] or own["now"]

    def sheet(self, signal: Row, period: Row) -> Iterator[Row]:
        """For each phase its limits, and its start and split now and as proposed."""
        now, proposed = self.plans(signal, period)
        for phase in signal["sheet"]["phases"]:
            row = dict(phase)
            for side, plan in (("now", now), ("proposed", proposed)):
                own: Row = next((one for one in plan["phases"] if one["phase"] == phase["phase"]), {})
                row |= {
                    f"{side}_start_s": None if plan["is_free"] else own.get("start_s"),
                    f"{side}_split_s": own.get("split_s"),
                }
            yield row


@dataclass(frozen=True)
class Proposals:
    groups: list[RetimedGroup]
    """Those with a proposal, by what it saves."""
    signals: list[Row]
    """All, likewise."""

    @classmethod
    def of(cls, tables: Mapping[str, Sequence[Row]], names: Mapping[str, str]) -> Self:
        signals = [unpacked(row, names) for row in tables["retiming_signals"]]
        members, periods = defaultdict(list), defaultdict(list)
        for signal in signals:
            members[signal["group_id"], signal["days"], signal["service_date"]].append(signal)
        for row in tables["retiming_benefits"]:
            periods[row["intersection_id"], row["days"], row["service_date"]].append(row)
        groups = [RetimedGroup(members[key], own) for key, own in periods.items() if members[key]]
        return cls(
            sorted(groups, key=lambda group: -group.total["value_per_year"]),
            sorted(signals, key=lambda row: (row["advice"] == "none", -(row["delay_saved_veh_h"] or 0))),
        )


def unpacked(row: Row, names: Mapping[str, str]) -> Row:
    empty = dict.fromkeys(
        (
            "delay_now_veh_h",
            "delay_saved_veh_h",
            "measured_delay_s",
            "model_delay_s",
            "measured_on_green_share",
            "model_on_green_share",
        )
    )
    return (
        empty
        | dict(row)
        | {"name": names.get(row["intersection_id"]) or row["intersection_id"], "sheet": json.loads(row["sheet"])}
    )
