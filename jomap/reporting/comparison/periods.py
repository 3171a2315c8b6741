"""Which days and hours a comparison is asked for."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

from jomap.core.service_day import HOURS, dates_between
from jomap.errors import JomapError

_MOST_DAYS = 366


@dataclass(frozen=True)
class Periods:
    before: tuple[date, date]
    after: tuple[date, date]
    hours: tuple[int, int] = (0, HOURS)
    """On the local clock, from the first up to the second."""

    def __post_init__(self) -> None:
        for name, (first, last) in (("before", self.before), ("after", self.after)):
            if not 0 <= (last - first).days < _MOST_DAYS:
                raise JomapError(f"the days {name} must run from an earlier date to a later one, within a year")
        if self.before[1] >= self.after[0]:
            raise JomapError("the days before must end before the days after begin")
        if not 0 <= self.hours[0] < self.hours[1] <= HOURS:
            raise JomapError("the hours must run from an earlier one to a later one, between 0 and 24")

    @classmethod
    def parse(cls, before: str, after: str, hours: str | None) -> Self:
        if not (match := re.fullmatch(r"(\d\d?)\.\.(\d\d?)", hours or f"0..{HOURS}")):
            raise JomapError("write the hours as FROM..TO, as in 7..9")
        return cls(_date_range(before), _date_range(after), (int(match[1]), int(match[2])))

    @property
    def days(self) -> list[date]:
        return dates_between(*self.before) + dates_between(*self.after)

    def __str__(self) -> str:
        before, after = (f"{one} to {other}" if one != other else str(one) for one, other in (self.before, self.after))
        hours = ", from {:02}:00 to {:02}:00".format(*self.hours) if self.hours != (0, HOURS) else ""
        return f"{after} against {before}{hours}"


def _date_range(text: str) -> tuple[date, date]:
    first, _, last = text.partition("..")
    try:
        return date.fromisoformat(first), date.fromisoformat(last or first)
    except ValueError:
        raise JomapError(f"cannot read the dates {text!r}. Write them as in 2025-06-02..2025-06-06") from None
