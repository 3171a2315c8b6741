"""The dates and clock times on a count sheet."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

from jomap.errors import JomapError
from jomap.files.values.dates import DateReader, without_drift

DAY_MIN = 1440
LONGEST_STEP = timedelta(hours=1)
"""Assumed: rows farther apart are separate counts, whose spacing says nothing of their length."""
_CLOCK = r"(\d{1,2})[:.h]([0-5]\d)(?::00(?:\.\d+)?)?\s*(?:([ap])\.?m?\.?)?"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(rf"(?i)\(?\b({'|'.join(_WEEKDAYS)})[a-z]*\b[.,)]*")


@dataclass(frozen=True)
class Times:
    date_text: str
    start_min: int
    end_min: int | None = None


def read_times(text: str) -> Times | None:
    """Such as 0715, 7:15 AM, 07:15-07:30, or a date and a time."""
    if len(text) > 60:
        return None
    text = without_drift(text)
    if match := re.fullmatch(rf"(?i)(?:(\S.{{5,}}?),?[ T]+)??{_CLOCK}(?:\s*(?:-|–|to)\s*{_CLOCK})?", text):
        start = _minutes(match[2], match[3], match[4] or match[7])
        end = _minutes(match[5], match[6], match[7] or match[4]) if match[5] else None
        if end is not None and match[7] and not match[4] and start > end:  # As in 11:45-12:00 PM.
            start = (start + DAY_MIN // 2) % DAY_MIN
        is_dated = not match[1] or re.search(r"\d{4}|\d[/.-]\d+[/.-]\d", match[1])
        return Times(match[1] or "", start, end) if is_dated and max(start, end or 0) <= DAY_MIN else None
    if match := re.fullmatch(r"(\d{1,4})(?:\.0)?(?:\s*[-–]\s*(\d{3,4}))?", text):  # A spreadsheet turns 0015 into 15.
        clocks = [divmod(int(part), 100) for part in match.groups() if part]
        minutes = [60 * hour + minute for hour, minute in clocks]
        if all(minute < 60 for _, minute in clocks) and max(minutes) <= DAY_MIN:
            return Times("", *minutes)
    return None


def _minutes(hour: str, minute: str, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half and int(hour) <= 12 else int(hour)
    return 60 * hours + int(minute)


def bare_date(text: str) -> str:
    """Without a weekday or a time of day."""
    text = re.sub(r"(?i)[ T]+\d{1,2}:\d\d(:\d\d)?\s*([ap]m)?$", "", _WEEKDAY.sub("", text[:100]).strip(" ,-"))
    return re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)


def looks_like_date(text: str) -> bool:
    return any(DateReader(order, tuple, "").read(bare_date(text), 0) for order in ("mdy", "dmy"))


class SheetDates:
    def __init__(self, order: str | None, cells: Iterable[str], file: str, usual: str | None) -> None:
        self._file, self._order = file, order
        self._reader = DateReader(order, lambda: map(bare_date, set(cells)), file, daily=True, usual=usual)
        self._known: dict[str, date] = {}

    def read(self, text: str, row: int) -> date:
        if text not in self._known:
            day = self._by_weekday(text) or self._reader.read(bare_date(text), row)
            if not day or not 1990 <= day.year < 2100:
                raise JomapError(f"{self._file}, row {row}: {text[:60]!r} is not a date between 1990 and 2100")
            self._known[text] = day
        return self._known[text]

    def _by_weekday(self, text: str) -> date | None:
        """A weekday beside 06/10/2025 mostly settles whether day or month comes first."""
        if self._order or not (named := _WEEKDAY.search(text)):
            return None
        days = {DateReader(order, tuple, self._file).read(bare_date(text), 0) for order in ("mdy", "dmy")}
        fitting = [day for day in days if day and _WEEKDAYS[day.weekday()] == named[1].lower()]
        return fitting[0] if len(fitting) == 1 else None


class RunningClock:
    """Gives dates to the times under one date, which may run past midnight."""

    def __init__(self) -> None:
        self._last_min, self._days = -1, 0
        self._seen: set[int] = set()

    def days_on(self, minutes: int, place: str) -> int | None:
        """None if the row repeats a time of a count of several days, and so could be of either."""
        if minutes < self._last_min:
            if timedelta(minutes=minutes + DAY_MIN - self._last_min) <= LONGEST_STEP:
                self._days += 1
            elif minutes not in self._seen:
                raise JomapError(
                    f"{place}: the time goes back from {self._last_min // 60}:{self._last_min % 60:02} to "
                    f"{minutes // 60}:{minutes % 60:02}. Write AM and PM or a 24-hour clock, or give each row its date"
                )
            else:
                return None if self._days else 0
        self._last_min = minutes
        self._seen.add(minutes)
        return self._days


def usual_step(instants: Iterable[datetime], place: str) -> timedelta:
    """The length of the intervals, from their spacing."""
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(instants))))
    if not steps or min(steps) > LONGEST_STEP or steps[min(steps)] < max(steps.values()):
        raise JomapError(
            f"{place}: the times do not show how long an interval is. Write them as 07:00-07:15, or add a title row "
            "such as 15 Minute Counts"
        )
    return min(steps)
