"""Text and hashes that are stored formats. The values are those of release c31c897; never change them."""

from datetime import date

import pytest

from jomap.core.service_day import ServiceDay
from jomap.pipeline import fingerprints
from jomap.settings import MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.records import Intersection, Movement

RELEASED_LAYOUT = "0c0b510827714671"


class LaterMovement(Movement):
    added_later: str = "anything"


def layout_of(record):
    shared = {"intersection_id": "1", "approach": "NB", "approach_wkt": "LINESTRING (-105 39.996, -105 40)"}
    movements = [
        record(**shared, turns="TR", phase=2, lanes=2, jam_spacing_m=7.5, valid_from=date(2025, 1, 1)),
        record(**shared, turns="L", phase=5, lanes=1, phase_kind="overlap", permissive_phase=2),
    ]
    site = SiteConfig(Intersection(intersection_id="1", timezone="America/Denver"), movements)
    return fingerprints.layout_fingerprint(site.on(date(2025, 6, 10), MethodSettings()))


@pytest.mark.parametrize("record", [Movement, LaterMovement])
def test_a_layout_has_its_released_fingerprint_whatever_fields_movements_gain(record):
    assert layout_of(record) == RELEASED_LAYOUT


def test_a_layout_keeps_its_fingerprint_in_a_later_method(monkeypatch):
    monkeypatch.setattr(fingerprints, "METHOD_VERSION", fingerprints.METHOD_VERSION + 1)
    assert layout_of(Movement) == RELEASED_LAYOUT


def test_a_service_day_has_its_released_repr():
    day = ServiceDay(date(2025, 6, 10), "America/Denver")
    assert repr(day) == "ServiceDay(date=datetime.date(2025, 6, 10), timezone='America/Denver')"
