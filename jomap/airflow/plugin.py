"""The plugin, registered through the package's entry point."""

from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin

from jomap.airflow import run_note


class _AppOnDemand:
    """Every Airflow process loads the plugin, and only the API server should pay for the page's imports."""

    @cached_property
    def _app(self) -> Any:
        from jomap.airflow.web import create_app

        return create_app()

    @property
    def routes(self) -> Any:
        return self._app.routes

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        await self._app(scope, receive, send)


class _WithSlash:
    """Airflow's own UI answers every address that nothing else does, so /jomap would never reach the page."""

    def __init__(self, app: Any) -> None:
        self._app = app

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "http" and scope["path"] in ("/jomap", f"{_ROOT}/jomap"):
            from starlette.responses import RedirectResponse

            query = scope["query_string"].decode("latin-1")
            await RedirectResponse(f"{_ROOT}/jomap/" + f"?{query}" * bool(query))(scope, receive, send)
        else:
            await self._app(scope, receive, send)


_ROOT = urlsplit(conf.get("api", "base_url", fallback="")).path.rstrip("/")


class JomapPlugin(AirflowPlugin):
    name = "jomap"
    listeners = [run_note]  # noqa: RUF012
    fastapi_apps = [{"name": "jomap", "url_prefix": "/jomap", "app": _AppOnDemand()}]  # noqa: RUF012
    fastapi_root_middlewares = [{"name": "jomap", "middleware": _WithSlash}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {"name": "jomap", "href": f"{_ROOT}/jomap/", "destination": "nav", "url_route": "jomap", "nav_top_level": True}
    ]
