"""Calendar dates as people write them, and whether day or month comes first."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

from jomap.errors import JomapError

_NUMERIC = re.compile(r"(\d{1,2})([/.-])\s?(\d{1,2})[/.-]\s?(\d{4}|\d{2})")
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d{1,2})[/.-](\d{1,2})")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_SPELT = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%A %B %d %Y", "%a %d %b %Y", "%A %d %B %Y")


class DateReader:
    """Reads the dates of one file. `every_date` is called only if the order of day and month needs evidence.

    `daily` says that the file records day after day, so that an unbroken run of days counts as evidence. `usual` is
    the order that its kind of file has, which only dots or a day above 12 overrule.
    """

    def __init__(
        self,
        order: str | None,
        every_date: Callable[[], Iterable[str]],
        file: str,
        daily: bool = False,
        usual: str | None = None,
    ) -> None:
        self._order, self._every_date, self._file, self._daily, self._usual = order, every_date, file, daily, usual

    def read(self, text: str, row: int) -> date | None:
        if match := _NUMERIC.fullmatch(text):
            if not (self._order or self._usual) and match[2] == "-" and len(match[4]) == 2:
                raise JomapError(
                    f"{self._file}, row {row}: the date {text} is ambiguous: its year could be first or last. Write "
                    "years in full or, if the year is last, give --date-order mdy or --date-order dmy"
                )
            if self._order is None and int(match[1]) != int(match[3]):
                self._order = self._infer_order(text, row)
            return _numeric_date(match, self._order or "mdy")
        with suppress(ValueError):
            if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
                return date(int(match[1]), int(match[2]), int(match[3]))
        for pattern in _SPELT:
            with suppress(ValueError):
                return datetime.strptime(" ".join(re.findall(r"\w+", text)), pattern).date()
        return None

    def _infer_order(self, text: str, row: int) -> str:
        matches = [match for match in map(_NUMERIC.fullmatch, set(self._every_date())) if match]
        readings = {order: [_numeric_date(match, order) for match in matches] for order in ("mdy", "dmy")}
        days = {order: sorted(filter(None, dates)) for order, dates in readings.items()}
        # The orders under which some date can be read that cannot under the other.
        needed = {
            "mdy" if mdy else "dmy" for mdy, dmy in zip(*readings.values(), strict=True) if bool(mdy) != bool(dmy)
        }
        if len(needed) == 1:
            return needed.pop()
        if needed:
            raise JomapError(
                f"{self._file}, row {row}: the date {text} is ambiguous: some dates in the file have the day first and "
                "others the month. Write them one way, or say which to keep with --date-order mdy or --date-order dmy"
            )
        if all(match[2] == "." for match in matches):
            return "dmy"  # No country writes the month first with dots.
        if self._usual:
            return self._usual
        for order, dates in days.items():
            if self._daily and len(set(dates)) > 1 and (dates[-1] - dates[0]).days < len(set(dates)):
                return order  # An unbroken run of days one way; the same day of several months the other.
        raise JomapError(
            f"{self._file}, row {row}: the date {text} is ambiguous: nothing in the file settles whether day or month "
            "comes first. Say which with --date-order mdy or --date-order dmy"
        )


def _numeric_date(match: re.Match[str], order: str) -> date | None:
    first, second, year = int(match[1]), int(match[3]), int(match[4])
    month, day = (first, second) if order == "mdy" else (second, first)
    try:
        return date(year + 2000 * (year < 100), month, day)
    except ValueError:
        return None


def without_drift(text: str) -> str:
    """A time that a spreadsheet summed row by row, such as 07:14:59.995, at its whole minute."""
    match = re.fullmatch(r"(.*?)(\d{1,2}):([0-5]\d):(59|00)\.\d+(.*)", text)
    if not match:
        return text
    day, (hour, minute) = match[1], divmod(60 * int(match[2]) + int(match[3]) + (match[4] == "59"), 60)
    if hour == 12 != int(match[2]) and re.search("(?i)[ap]m", match[5]):  # It would cross from AM to PM.
        return text
    if hour == 24 and re.fullmatch(r"\d{4}-\d\d-\d\d[T ]", day):
        with suppress(ValueError, OverflowError):
            day, hour = f"{date.fromisoformat(day[:10]) + timedelta(days=1)}T", 0
    return f"{day}{hour:0{len(match[2])}}:{minute:02}:00{match[5]}"
