"""The one source of local time: the `tzdata` package.

`zoneinfo`, pandas and PostgreSQL each prefer the machine's own rules, which may be years older, so none is asked.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from jomap.core.arrays import Ints

FIRST_S, LAST_S = 631_152_000, 4_102_444_800
"""1990 and 2100. Assumed: a time outside them is a placeholder or in the wrong unit."""
_SEARCH_STEP_S = 3 * 86_400
"""Numerical: no zone has changed its clocks twice within it since 1990."""
_LEFT_HAND_COUNTRIES = (
    "AG AI AU BB BD BM BN BS BT BW CY DM FJ GB GD GG GY HK ID IE IM IN JE JM JP KE KN KY LC LK LS MO MT MU MV MW MY MZ "
    "NA NP NZ PG PK SB SC SG SR SZ TC TH TL TO TT TZ UG VC VG VI WS ZA ZM ZW"
)


@cache
def time_zone(name: str) -> ZoneInfo:
    """Raises as `ZoneInfo` does. A name that only this machine knows, such as localtime, keeps the machine's rules."""
    machines = ZoneInfo(name)
    packaged = files("tzdata").joinpath("zoneinfo", *name.removeprefix("posix/").split("/"))
    if not packaged.is_file():
        return machines
    with packaged.open("rb") as rules:
        return ZoneInfo.from_file(rules, name)


@dataclass(frozen=True)
class ZoneRules:
    changes_s: Ints
    """The instants at which the clocks change."""
    offsets_s: Ints
    """How far the clocks are ahead of UTC: before the first change, and after each."""

    def local_us(self, instants_us: Ints) -> Ints:
        """The local clock's readings, counted as if they were UTC."""
        return instants_us + 10**6 * self.offsets_s[np.searchsorted(self.changes_s * 10**6, instants_us, "right")]


@cache
def zone_rules(name: str) -> ZoneRules:
    zone = time_zone(name)

    def offset_s(instant_s: int) -> int:
        return int((datetime.fromtimestamp(instant_s, zone).utcoffset() or timedelta()).total_seconds())

    changes_s, offsets_s = [], [offset_s(FIRST_S)]
    for before_s, after_s in pairwise(range(FIRST_S, LAST_S + _SEARCH_STEP_S, _SEARCH_STEP_S)):
        if offset_s(after_s) != offsets_s[-1]:
            while after_s - before_s > 1:
                middle_s = (before_s + after_s) // 2
                before_s, after_s = (middle_s, after_s) if offset_s(middle_s) == offsets_s[-1] else (before_s, middle_s)
            changes_s.append(after_s)
            offsets_s.append(offset_s(after_s))
    return ZoneRules(np.array(changes_s, np.int64), np.array(offsets_s, np.int64))


def drives_on_left(zone: str) -> bool:
    """By the country that the zone belongs to. False for one that belongs to none, such as UTC."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return any(row[2] == zone and row[0] in _LEFT_HAND_COUNTRIES for row in rows)
