"""A database's URL or Airflow connection as libpq's options. None is dropped in silence, and no password is shown."""

import json
import logging
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import psycopg2
from psycopg2.extensions import parse_dsn
from sqlalchemy import URL, create_engine, make_url
from sqlalchemy.exc import ArgumentError

from jomap.errors import JomapError

log = logging.getLogger(__name__)
_NESTED = ("__extra__", "sqlalchemy_query")
"""Airflow's keys whose value is an object of more options."""
_OF_AIRFLOWS_CURSOR = ("cursor", "sqlalchemy_scheme")
"""They choose the classes of Airflow's own hook, and say nothing of the connection."""
_TOKEN_LOGINS = ("iam", "azure_conn_id", "redshift", "redshift-serverless")
_GUARDS = ("ssl", "gss", "require", "channel", "krb", "oauth", "scram")
"""How the options start that secure a connection. One that the driver lacks must not be passed over."""
_PASSWORD_INSIDE = re.compile(r"(password|pwd)\s*=", re.IGNORECASE)
_MALFORMED = (
    "the database URL must look like postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any special character in the "
    "password percent-encoded"
)


def parse_url(url: str | URL) -> URL:
    """Also takes what Airflow's `get_uri()` gives for a connection of type jomap or postgres."""
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise JomapError(_MALFORMED) from None
    if not parsed.drivername.startswith(("postgres", "jomap")) or _may_show_password(url, parsed):
        raise JomapError(_MALFORMED)
    host = parsed.host and unquote(parsed.host)
    return parsed.set(drivername="postgresql+psycopg2", host=host, query=libpq_options(parsed.query))


def libpq_keywords(url: URL) -> dict[str, Any]:
    try:
        return dict(create_engine(url).dialect.create_connect_args(url)[1])
    except (ArgumentError, ValueError):
        raise JomapError("each port in the database URL must be a number, and each host may have one") from None


def libpq_options(extras: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an Airflow connection's extras, or of a URL's query, that go to the driver."""
    options: dict[str, Any] = {}
    for name, value in extras.items():
        if name in _NESTED:
            _add(options, libpq_options(_object(name, value)))
        elif name in _TOKEN_LOGINS and str(value).lower() not in ("", "0", "false", "none"):
            raise JomapError(f"the connection sets {name}, but jomap cannot log in with a token. Use a password")
        elif _is_libpq_option(name) and value is not None:
            _add(options, {name: _as_text(value)})
        elif name.lower().startswith(_GUARDS) and value is not None:
            raise JomapError(f"the connection sets {name}, which the PostgreSQL driver does not know")
        elif name not in (*_OF_AIRFLOWS_CURSOR, *_TOKEN_LOGINS) and value is not None:
            log.warning("The connection's option %s is not one of PostgreSQL's, and is not used", name)
    return options


def _add(options: dict[str, Any], more: Mapping[str, Any]) -> None:
    for name, value in more.items():
        if options.setdefault(name, value) != value:
            raise JomapError(f"the connection sets {name} twice, to different values")


def _object(name: str, value: Any) -> Mapping[str, Any]:
    try:
        return dict(json.loads(value) if isinstance(value, str) else value)
    except (ValueError, TypeError):
        raise JomapError(f"the connection's {name} must be a JSON object of options") from None


def _as_text(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, list | tuple):  # Several hosts.
        return tuple(map(str, value))
    return str(int(value) if isinstance(value, bool) else value)


def _is_libpq_option(name: str) -> bool:
    try:
        return name.isidentifier() and bool(parse_dsn(f"{name}=1"))
    except psycopg2.ProgrammingError:
        return False


def _may_show_password(url: str | URL, parsed: URL) -> bool:
    """A slip in a URL puts its password, or the part after an @, into a field that messages quote."""
    place = f"{parsed.host} {parsed.database}"
    quoted = [str(value) for name, value in parsed.query.items() if "password" not in name and name not in _NESTED]
    if _PASSWORD_INSIDE.search(" ".join([place, str(parsed.username), *quoted])):
        return True
    if not isinstance(url, str):
        return False
    pairs = url.partition("@")[2].partition("?")[2].split("&")
    stray_at = any("@" in pair and not _is_libpq_option(pair.partition("=")[0]) for pair in pairs)
    user_holds_it = not parsed.password and re.search(r"[:;,\s]", parsed.username or "")
    return "@" in place or stray_at or bool(user_holds_it)
