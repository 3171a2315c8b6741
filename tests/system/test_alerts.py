"""Five Tuesdays through the database and the DAG, to a real SMTP server."""

import json
import socket
from dataclasses import replace
from email import message_from_bytes, policy

import pandas as pd
import pytest
from aiosmtpd.controller import Controller

from benchmarks.scenarios.synthetic import combine
from jomap.reporting import pages
from tests.support import execute, load_site, query, run, site, stored

pytestmark = pytest.mark.system
TUESDAYS = [str(day) for day in pd.date_range("2025-06-03", periods=5, freq="7D").date]
NAME = "<i>Elm</i> {{ 6 * 7 }}"
DAG = """
from datetime import timedelta
from airflow.providers.smtp.notifications.smtp import SmtpNotifier
from jomap.airflow import nightly_dag

dag = nightly_dag(notifier=SmtpNotifier(to="signals@example.org", from_email="jomap@example.org"), retries=0)
"""


class Inbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture
def street(database):
    """On the last day, the log of signal 1 is dead, and so is a detector of signal 2."""
    days = [
        site(f"{day} 07:00", 3, intersection_id=name, lat=lat, detector_events=True)
        for day in TUESDAYS
        for name, lat in (("1", 40), ("2", 41))
    ]
    log = days[-1].signal_events
    channel = int(log.query("event_code == 82").parameter.min())
    days[-1] = replace(days[-1], signal_events=log[~(log.event_code.isin([81, 82]) & (log.parameter == channel))])
    days[-2] = replace(days[-2], signal_events=log[:0])
    load_site(database, combine(days))
    movement = days[-1].movements.iloc[0]
    execute(
        database,
        "INSERT INTO jomap.detectors (intersection_id, approach, turns, channel) VALUES ('2', %s, %s, %s); "
        "UPDATE jomap.intersections SET name = %s WHERE intersection_id = '1'",
        [movement.approach, movement.turns, channel, NAME],
    )
    return database


def test_the_digest_is_sent_once_and_is_not_lost_while_the_server_is_down(airflow, street, cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "alerting.py").write_text(DAG)
    smtp = {"conn_type": "smtp", "host": "127.0.0.1", "port": port, "extra": {"disable_ssl": True, "disable_tls": True}}
    options = {"AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path), "AIRFLOW_CONN_SMTP_DEFAULT": json.dumps(smtp)}

    def night(**conf):
        done = airflow.run("dags", "test", "jomap_nightly", "--conf", json.dumps(conf), database=street, **options)
        assert done.returncode == 0, done.stdout[-3000:]

    night(**{"from": TUESDAYS[-1], "to": TUESDAYS[-1]})
    assert not query(street, "TABLE jomap.digests")
    night(date=TUESDAYS[-1])
    server = Controller(inbox := Inbox(), "127.0.0.1", port)
    server.start()
    try:
        night(date=TUESDAYS[-1]), night(date=TUESDAYS[-1])
    finally:
        server.stop()

    (mail,) = inbox
    html = mail.get_body().get_content()
    assert mail["Subject"] == "jomap, 2025-07-01: 2 new alerts"
    assert "Log missing" in html and "Detector dead" in html and "&lt;i&gt;Elm&lt;/i&gt; {{ 6 * 7 }}" in html
    assert "/jomap/day?intersection=1&amp;date=2025-07-01" in html
    printed = cli("alerts", "--db", street.url_with_password).stdout
    assert mail["Subject"] in printed and f"Log missing at {NAME}" in printed

    first = stored(street, "alerts")
    for day in TUESDAYS[-2::-1]:
        run(street, day)
    pd.testing.assert_frame_equal(stored(street, "alerts"), first)
    with street.connect() as session:
        page = pages.city_page(session, None, "", 1)
    assert page.index("Log missing") < page.index("Where most time is lost") and NAME not in page
