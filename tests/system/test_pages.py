"""The report and the Airflow page, in Chromium."""

from urllib.parse import urlencode

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.scenarios.synthetic import combine
from jomap.cli.local_airflow import LocalAirflow
from jomap.cli.serving import serving
from jomap.store.server.embedded import free_port
from jomap.store.server.schema import migrate
from tests.support import load_site, run, site
from tests.system.live import Api

pytestmark = pytest.mark.system
SCRIPT, FORMULA, TAG = "<script>alert(1)</script>", "=1+1", "<b>N</b>"
CHARTS = 11  # Eight movements, the heat map, the tracks and the priors.


def fill(database):
    one, other = site(intersection_id=SCRIPT), site(intersection_id="2", lat=40.1)
    one.intersections["name"], other.intersections["name"] = SCRIPT, FORMULA
    one.movements["approach"] = one.movements.approach.replace("NB", TAG)
    one.tod_periods["name"] = one.tod_periods.name.replace("am peak", SCRIPT)
    load_site(database, combine([one, other]))
    run(database, "2025-06-10")


def trouble_on(page):
    trouble = []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    return trouble


def assert_drawn(within, sites):
    expect(within.locator(".site .chart:has(.js-line, .point, .hm image)")).to_have_count(CHARTS * sites)
    expect(within.locator(".site h2", has_text=SCRIPT)).to_have_count(1)
    expect(within.locator(".legendtext", has_text=SCRIPT)).to_have_count(1)
    expect(within.locator(".ytick", has_text=f"{TAG} TR")).to_have_count(1)
    expect(within.locator(".turning text", has_text=TAG)).to_have_count(1)


@pytest.mark.parametrize("width", [1280, 390])
def test_the_report_draws_every_chart_offline(page, database, cli, tmp_path, width):
    fill(database)
    cli("report", "--out", "report.html", "--corridor", f"{SCRIPT},2", "--db", database.url_with_password)
    trouble, requests = trouble_on(page), []
    page.on("request", lambda request: request.url.startswith("http") and requests.append(request.url))
    page.context.set_offline(True)
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert_drawn(page, sites=2)
    expect(page.locator(".site h2", has_text=FORMULA)).to_have_count(1)
    page.get_by_label("Time step").first.select_option("cycle")
    expect(page.locator(".ytitle", has_text="Vehicles per cycle")).to_have_count(8)
    expect(page.locator(".map a text", has_text=SCRIPT)).to_be_visible()
    page.get_by_label("Measure on the map").select_option(label="Arrivals on green")
    expect(page.locator(".map .legend")).to_contain_text("> 70 %")
    scale = page.locator(".map .scale").text_content()
    page.get_by_label("Zoom out").click()
    expect(page.locator(".map .scale")).not_to_have_text(scale)
    page.locator(".map a", has_text=FORMULA).locator("circle").click()
    expect(page.locator(":target h2")).to_contain_text(FORMULA)
    expect(page.locator(".corridor .ytick", has_text=SCRIPT)).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.pdf().startswith(b"%PDF")
    assert trouble == requests == []


def test_the_airflow_page_from_login_to_charts(page, new_database, tmp_path):
    database = new_database(migrated=False)
    airflow = LocalAirflow(tmp_path / "airflow", database.url_with_password)
    airflow.command("db", "migrate")
    with serving(airflow, free_port()) as served:
        api = Api(served.url, served.user, served.password)

        def get(path, token=api.token):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            return httpx.get(f"{served.url}/jomap/{path}", headers=headers, trust_env=False, timeout=90)

        query = "?" + urlencode({"intersection": "2", "date": "2025-06-10"})
        for path in ("", "day", "plotly.js", *(name + query for name in ("day", "changes", "corridor", "compare"))):
            assert {get(path, token).status_code for token in (None, "forged")} <= {401, 403}
        assert {get(path, None).status_code for path in ("docs", "redoc", "openapi.json")} == {404}
        assert "jomap init" in get("").text
        with database.connect() as session:
            migrate(session)
        assert "jomap load" in get("").text
        assert "is not valid" in get("?date=yesterday").text

        fill(database)
        page.goto(served.url)
        page.locator("input[name=username]").fill(served.user)
        page.locator("input[name=password]").fill(served.password)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name="jomap", exact=True).click()
        frame = page.frame_locator("iframe")
        expect(frame.locator(".grid")).to_contain_text(FORMULA)
        trouble = trouble_on(page)
        frame.locator("select[name=intersection]").select_option(SCRIPT)
        frame.get_by_label("Date", exact=True).fill("2025-06-10")
        frame.get_by_role("button", name="Show charts").click()
        assert_drawn(frame, sites=1)
        frame.get_by_role("link", name="All signals").click()
        frame.get_by_label("Or name one").fill(f"{SCRIPT}, 2")
        frame.get_by_role("button", name="Show corridor").click()
        expect(frame.locator(".corridor .ytick", has_text=SCRIPT)).to_have_count(1)
        frame.get_by_role("link", name="Before and after").click()
        expect(frame.locator("option:checked")).to_have_count(2)
        frame.get_by_role("button", name="Compare").click()
        expect(frame.locator(".alert")).to_contain_text("The days before have no results")
        assert trouble == []

        assert (
            'value="yesterday"' in get("?date=yesterday").text
            and 'value="2,9"' in get("corridor?intersection=2,9&date=2025-06-10").text
        )
        assert get("").headers["Cache-Control"] == "no-store"
        page.evaluate("localStorage.setItem('theme', 'dark')")
        expect(frame.locator("body")).to_have_css("background-color", "rgb(20, 20, 20)")
        page.goto(f"{served.url}/jomap")
        expect(page.locator(".grid")).to_contain_text(FORMULA)
        page.context.clear_cookies()
        page.goto(f"{served.url}/jomap/day{query}")
        page.get_by_role("link", name="Log in").click()
        expect(page.locator("input[name=username]")).to_be_visible()

        with new_database(migrated=False).connect() as session:
            session.execute_alone(f"DROP DATABASE {database.url.database} WITH (FORCE)")
        answer = get("")
        assert answer.status_code == 503 and "cannot be reached" in answer.text
        assert database.url.password not in answer.text
