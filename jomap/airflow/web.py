"""The routes of the page in the Airflow UI."""

from collections.abc import Callable
from datetime import date as Date
from typing import Annotated, Any
from urllib.parse import urlencode

from airflow.api_fastapi.core_api.security import requires_access_dag
from airflow.configuration import conf
from airflow.sdk.exceptions import AirflowNotFoundException
from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from pydantic import Field

from jomap.airflow.hook import DEFAULT_CONN_ID, JomapHook
from jomap.errors import JomapError
from jomap.reporting import pages
from jomap.reporting.comparison.periods import Periods
from jomap.store.server.connection import READ_ONLY, Database, DatabaseUnavailable, Session
from jomap.store.server.schema import require_current

_FOR_A_PAGE = READ_ONLY | {"statement_timeout": "60s"}
_NOT_KEPT = {"Cache-Control": "no-store"}
"""Or Back would show a page's data after logging out."""
_MOST_FIELDS = 50
_Day = Annotated[Date, Field(ge=Date(1990, 1, 1), le=Date(2100, 1, 1))]
_Text = Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")]
_Ids = Annotated[tuple[Annotated[str, Field(max_length=2_000, pattern=r"^[^\x00]*$")], ...], Query(max_length=1_000)]


def create_app() -> FastAPI:
    dag_id = conf.get("jomap", "dag_id", fallback="jomap_nightly")
    may_read_dag = requires_access_dag("GET", param_dag_id=dag_id)
    # The generated API pages would not ask for a login, so there are none.
    app = FastAPI(dependencies=[Depends(may_read_dag)], openapi_url=None, redirect_slashes=False)

    @app.get("/")
    def city(
        request: Request, date: _Day | None = None, find: _Text = "", page: Annotated[int, Query(ge=1)] = 1
    ) -> HTMLResponse:
        return _from_database(request, lambda session: pages.city_page(session, date, find, page))

    @app.get("/day")
    def day(request: Request, intersection: _Text, date: _Day) -> HTMLResponse:
        return _from_database(request, lambda session: pages.day_page(session, intersection, date))

    @app.get("/changes")
    def changes(request: Request, date: _Day) -> HTMLResponse:
        return _from_database(request, lambda session: pages.changes_page(session, date))

    @app.get("/corridor")
    def corridor(request: Request, intersection: _Ids, date: _Day) -> HTMLResponse:
        return _from_database(request, lambda session: pages.corridor_page(session, intersection, date))

    @app.get("/retiming")
    def retiming(request: Request) -> HTMLResponse:
        return _from_database(request, pages.retiming_page)

    @app.get("/compare")
    def compare(
        request: Request,
        intersection: _Ids = (),
        before_from: _Day | None = None,
        before_to: _Day | None = None,
        after_from: _Day | None = None,
        after_to: _Day | None = None,
        hour_from: int = 0,
        hour_to: int = 24,
    ) -> HTMLResponse:
        def periods() -> Periods | None:
            if not (before_from and after_from):
                return None
            before, after = (before_from, before_to or before_from), (after_from, after_to or after_from)
            return Periods(before, after, (hour_from, hour_to))

        return _from_database(request, lambda session: pages.comparison_page(session, intersection, periods()))

    @app.get("/plotly.js")
    def plotly() -> Response:
        headers = {"Cache-Control": "private, max-age=86400"}
        return Response(pages.plotly_js(), media_type="text/javascript", headers=headers)

    @app.exception_handler(RequestValidationError)
    def bad_address(request: Request, error: RequestValidationError) -> HTMLResponse:
        causes = (f"`{one['loc'][-1]}`: {one['msg']}." for one in error.errors())
        return HTMLResponse(
            pages.message_page("This address is not valid", *causes, form=_form(request)), 422, _NOT_KEPT
        )

    @app.exception_handler(401)
    @app.exception_handler(403)
    def refused(request: Request, error: Any) -> HTMLResponse:
        root = request.scope["root_path"].removesuffix("/jomap")
        login = f"{root}/api/v2/auth/login?" + urlencode({"next": f"{request.url.path}?{request.url.query}"})
        advice = f"These pages need an Airflow login that may read the DAG `{dag_id}`."
        return HTMLResponse(pages.message_page("Log in to see this", advice, login=login), error.status_code, _NOT_KEPT)

    return app


def _form(request: Request) -> list[tuple[str, str]]:
    """What was asked, so that an error's page can offer it to be corrected."""
    return request.query_params.multi_items()[:_MOST_FIELDS]


def _from_database(request: Request, render: Callable[[Session], str]) -> HTMLResponse:
    response = _answer(request, render)
    response.headers.update(_NOT_KEPT)
    return response


def _answer(request: Request, render: Callable[[Session], str]) -> HTMLResponse:
    conn_id = conf.get("jomap", "conn_id", fallback=DEFAULT_CONN_ID)
    try:
        with Database(JomapHook(conn_id).sqlalchemy_url).connect(_FOR_A_PAGE, wait_if_full_s=0) as session:
            require_current(session)
            return HTMLResponse(render(session))
    except AirflowNotFoundException:
        advice = f"Add the connection `{conn_id}`, of type jomap or Postgres, under Admin, Connections."
        return HTMLResponse(pages.message_page("jomap has no database yet", advice))
    except DatabaseUnavailable as error:
        advice = f"Check that PostgreSQL is running, and the connection `{conn_id}` under Admin, Connections."
        return HTMLResponse(pages.message_page("The database cannot be reached", _sentence(error), advice), 503)
    except JomapError as error:
        return HTMLResponse(pages.message_page("There is nothing to show", _sentence(error), form=_form(request)))


def _sentence(error: JomapError) -> str:
    return f"{str(error)[:1].upper()}{str(error)[1:]}."
