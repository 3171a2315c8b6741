_ASK_EVERY_ROUTE = """
import json
from airflow.api_fastapi.app import init_auth_manager
from airflow.api_fastapi.auth.managers.simple.user import SimpleAuthManagerUser
from airflow.api_fastapi.core_api.security import get_user
from fastapi.testclient import TestClient
from jomap.airflow.web import create_app

init_auth_manager()
app, answers = create_app(), {}
for role in ("anonymous", None, "viewer"):
    if role != "anonymous":
        app.dependency_overrides[get_user] = lambda: SimpleAuthManagerUser(username="someone", role=role)
    pages = [TestClient(app).get(route.path + "?intersection=1&date=2025-06-10") for route in app.routes]
    answers[str(role)] = [page.status_code for page in pages]
print(json.dumps([answers, pages[0].text]))
"""


def test_every_route_needs_read_access_and_a_missing_connection_is_explained(airflow):
    answers, first_page = airflow.json(_ASK_EVERY_ROUTE, python=True, AIRFLOW__JOMAP__CONN_ID="absent")
    assert answers == {"anonymous": [401] * 7, "None": [403] * 7, "viewer": [200] * 7}
    assert "Add the connection <code>absent</code>" in first_page
