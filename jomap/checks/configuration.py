"""What an intersection's configuration shows to be wrong by itself."""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cache
from importlib.resources import files
from itertools import combinations

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Floats
from jomap.core.zones import time_zone
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.site.geometry import approach_line

_NEIGHBOUR_ZONES = 4
"""The nearest zones' cities that may give a site its time. Assumed: near a border, the nearest can be the wrong one."""
_NEIGHBOUR_DISTANCE_RATIO = 4
"""How many times as far as the nearest such a city may be. Assumed: a farther one is in another region."""
_SURELY_WRONG_H = 3
"""From this difference on, a time zone is an error. Assumed: neighbouring zones differ by less."""
_SETTLED_LATITUDES = -56, 79
"""Degrees from Cape Horn to Svalbard. Assumed: there is no signal beyond them."""
_SAME_PLACE_DEGREES = 0.02
"""About 2 km. Assumed: more than a rounded coordinate explains."""


def check_configuration(site: SiteConfig, day: date) -> Iterator[Finding]:
    yield from _overlapping_periods(site)
    if not site.movements:
        yield Finding("no_movements", True, "it has no rows in movements", "Add them; `jomap suggest` proposes some")
        return
    ends = [approach_line(movement.approach_wkt).plane for movement in site.movements]
    lon, lat = np.median([(end.lon, end.lat) for end in ends], axis=0)
    centre = site.intersection
    if centre.lat is not None and centre.lon is not None:
        if np.hypot(centre.lat - lon, centre.lon - lat) < _SAME_PLACE_DEGREES:
            in_lines = hours_off_zone(centre.timezone, lon, lat, day) > hours_off_zone(centre.timezone, lat, lon, day)
            table = "approach_wkt" if in_lines else "intersections"
            evidence = f"latitude and longitude are swapped in {table}: the centre and the lines mirror each other"
            yield Finding("lat_lon_swapped", in_lines, evidence, f"Swap them in {table}; WKT has longitude first")
            return
        if np.hypot(centre.lat - lat, centre.lon - lon) > _SAME_PLACE_DEGREES:
            evidence = f"its lines end near {lat:.4f}, {lon:.4f}, far from its centre at {centre.lat}, {centre.lon}"
            yield Finding(
                "centre_far_from_lines", False, evidence, "Correct lat and lon in intersections, or the lines"
            )
    if hours := hours_off_zone(centre.timezone, lon, lat, day):
        place = f"latitude {lat:.2f}, longitude {lon:.2f}"
        if hours >= _SURELY_WRONG_H and not hours_off_zone(centre.timezone, lat, lon, day):
            evidence = f"latitude and longitude seem swapped: {place} is not in {centre.timezone}, but its mirror is"
            yield Finding("lat_lon_swapped", True, evidence, "Swap them wherever they are given")
        else:
            evidence = f"the time zone {centre.timezone} is at least {hours:g} h off those around {place}"
            fix = f"Correct timezone in intersections; the nearest is {_zones_around(lon, lat)[0]}"
            yield Finding("wrong_time_zone", hours >= _SURELY_WRONG_H, evidence, fix)


def check_line_starts(config: DayConfig) -> Iterator[Finding]:
    for wkt, cut in config.cuts.items():
        evidence = (
            f"its line runs back through a stop line of intersection {cut.intersection_id}. Only its last "
            f"{cut.length_m:.0f} m are followed, so that delay and queues are counted once"
        )
        labels = tuple(one.label for one in config.movements if one.approach_wkt == wkt)
        fix = "None is needed. To end this warning, begin approach_wkt past that junction"
        yield Finding("line_through_signal", False, evidence, fix, labels)


def hours_off_zone(timezone: str, lon: float, lat: float, day: date) -> float:
    """The least by which the zone's clock differs from that of any zone near the place, in either season."""
    noons = [datetime(day.year, month, 15, 12) for month in (1, 7)]

    def offset_h(zone: str, noon: datetime) -> float:
        return (time_zone(zone).utcoffset(noon) or timedelta()) / timedelta(hours=1)

    around = _zones_around(lon, lat) if _SETTLED_LATITUDES[0] < lat < _SETTLED_LATITUDES[1] else []
    return min((abs(offset_h(timezone, noon) - offset_h(zone, noon)) for zone in around for noon in noons), default=24)


def _zones_around(lon: float, lat: float) -> list[str]:
    names, (lats, lons) = _zone_cities()
    lon, lat = np.radians([lon, lat])
    arcs = np.arccos(np.minimum(np.sin(lat) * np.sin(lats) + np.cos(lat) * np.cos(lats) * np.cos(lon - lons), 1))
    reach = _NEIGHBOUR_DISTANCE_RATIO * arcs.min()
    return [names[index] for index in np.argsort(arcs)[:_NEIGHBOUR_ZONES] if arcs[index] <= reach]


@cache
def _zone_cities() -> tuple[list[str], Floats]:
    """Each IANA zone, and the latitude and longitude of its main city in radians, to the minute."""
    text = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t([+-]\d{4})\d*([+-]\d{5})\d*\t(\S+)", text, re.MULTILINE)
    lat_lon = [(_degrees(lat), _degrees(lon)) for lat, lon, _ in rows]
    return [name for _, _, name in rows], np.radians(lat_lon).T


def _degrees(text: str) -> float:
    """From a sign, whole degrees and two digits of minutes."""
    sign, degrees, minutes = text[0], text[1:-2], text[-2:]
    return float(f"{sign}1") * (int(degrees) + int(minutes) / 60)


def _overlapping_periods(site: SiteConfig) -> Iterator[Finding]:
    """A period with a later `valid_from` is meant to replace an older one."""
    for one, other in combinations(site.tod_periods, 2):
        same_days = one.days == other.days or "all" in (one.days, other.days)
        if one != other and same_days and one.since == other.since and (both := set(one.minutes) & set(other.minutes)):
            names = " and ".join(f"{p.days} {p.start_time}-{p.end_time}" for p in (one, other))
            fix = "Make one end where the other starts in tod_periods; until then the later or more specific one wins"
            yield Finding("tod_overlap", False, f"the TOD periods {names} overlap by {len(both)} minutes", fix)
