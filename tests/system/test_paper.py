"""The report on paper and on a phone."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.scenarios.synthetic import combine
from tests.support import load_site, run, site

pytestmark = pytest.mark.system
LETTER_PX = 816 - 91, 1056 - 91  # Less the margins of 12 mm.
NAMES = [f"Martin Luther King Jr Blvd & {street} Ave" for street in ("Washington", "Jefferson", "Roosevelt")]
_TOO_WIDE = """limit => [...document.querySelectorAll("main :is(table, figure, p, dl, .chart, .map svg)")]
    .filter((one) => one.getBoundingClientRect().right > limit).map((one) => one.outerHTML.slice(0, 80))"""
_OVERLAPS = """selector => [...document.querySelectorAll(selector)].flatMap((svg) => {
    const texts = [...svg.querySelectorAll("text.number")].map((one) => one.getBoundingClientRect());
    return texts.flatMap((a, i) => texts.slice(i + 1).filter(
        (b) => a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom));
})"""


@pytest.fixture
def report(database, cli, tmp_path):
    """Both peaks of three signals in a row, on two days. One has two approaches of nearly one heading."""
    sites = [
        site(f"2025-06-{day} 10:45", hours=2.5, intersection_id=str(n), lat=40 + n / 150, seed=n)
        for day in (10, 11)
        for n in range(3)
    ]
    for n, made in enumerate(sites):
        made.intersections["name"] = NAMES[n % 3]
    for day in (sites[:3], sites[3:]):
        load_site(database, combine(day))
    run(database, "2025-06-10", "2025-06-11")
    with database.connect() as session:
        session.execute(
            "UPDATE jomap.movements m SET approach_wkt = (SELECT min(approach_wkt) FROM jomap.movements "
            "WHERE intersection_id = '0' AND approach = 'NB') WHERE intersection_id = '0' AND approach = 'EB'"
        )
    compared = ("--before", "2025-06-10..2025-06-10", "--after", "2025-06-11..2025-06-11")
    corridors = ("--corridor", "0,1,2", "--corridor", "0,2,1")
    said = cli("report", "--out", "report.html", *compared, *corridors, "--db", database.url_with_password).stderr
    assert said.count("not in their order") == 1 and re.search("Try (0,1,2|2,1,0)", said)
    return (tmp_path / "report.html").as_uri()


def test_nothing_is_wider_than_letter_or_left_closed_and_a_phone_can_scroll(new_page, report):
    page = new_page(viewport={"width": LETTER_PX[0], "height": LETTER_PX[1]})
    page.goto(report)
    for name in NAMES:
        expect(page.locator(".map a text", has_text=name.split(" & ")[1])).to_be_visible()
        expect(page.locator(".corridor .ytick", has_text=name.split()[-2])).to_have_count(2)
    expect(page.locator(".corridor").first.locator(".annotation", has_text="↓ SB")).to_have_count(3)
    assert page.locator("details:not([open])").count() and page.get_by_text("PM peak hour").count()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(_TOO_WIDE, LETTER_PX[0]) == page.evaluate(_OVERLAPS, "svg.turning") == []
    assert not page.locator("details:not([open])").count()
    expect(page.locator(".corridor").first).to_have_css("break-before", "page")
    assert max(one.bounding_box()["height"] for one in page.locator(".corridor").all()) < LETTER_PX[1]

    phone = new_page(viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True)
    phone.goto(report)
    expect(phone.locator(".corridor .ytick").first).to_be_attached()
    assert phone.locator(".corridor .chart").first.evaluate("chart => chart.layout.dragmode") is False
