"""One day of all signals: where they are, how their runs ended, and where most time was lost."""

from dataclasses import dataclass
from datetime import date
from math import isnan, nan
from typing import Self

from jomap.network.corridors import find_corridors
from jomap.network.places import Place
from jomap.reporting.network import Network, Row
from jomap.reporting.service import most_delay_first
from jomap.reporting.streets import read_places
from jomap.store.server.connection import Session
from jomap.store.streets import attributions

_DAYS_OF_RUNS = 14


@dataclass(frozen=True)
class City:
    day: date
    runs: Network
    places: dict[str, Place]
    ranked: list[Row]
    """Every signal, with the most delay first."""
    attributions: list[str]

    @classmethod
    def read(cls, session: Session, day: date) -> Self:
        runs = Network.read(session, day, _DAYS_OF_RUNS)
        return cls(day, runs, read_places(session, day), most_delay_first(session, runs), attributions(session))

    @property
    def estimated(self) -> list[Row]:
        return [row for row in self.ranked if not isnan(row["demand_smoothed"])]

    @property
    def delayed(self) -> list[Row]:
        """Those whose delay was measured."""
        return [row for row in self.ranked if not isnan(row["delay_vehicle_hours"])]

    def corridors(self) -> list[tuple[tuple[str, ...], float]]:
        """Each with its signals' vehicle-hours of delay, most first."""
        hours = {row["id"]: row["delay_vehicle_hours"] for row in self.delayed}
        totals = {ids: [hours[one] for one in ids if one in hours] for ids in find_corridors(self.places)}
        return [(ids, sum(own) if own else nan) for ids, own in sorted(totals.items(), key=lambda one: -sum(one[1]))]
