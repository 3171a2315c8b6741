"""An Airflow connection as a jomap database."""

from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseHook

if TYPE_CHECKING:
    from sqlalchemy import URL

DEFAULT_CONN_ID = "jomap_default"


class JomapHook(BaseHook):
    """Takes a connection of type `jomap` or `postgres`. Each extra that libpq knows goes to the driver."""

    conn_name_attr = "conn_id"
    default_conn_name = DEFAULT_CONN_ID
    conn_type = "jomap"
    hook_name = "jomap"

    def __init__(self, conn_id: str = DEFAULT_CONN_ID) -> None:
        super().__init__()
        self.conn_id = conn_id

    @classmethod
    def get_ui_field_behaviour(cls) -> dict[str, Any]:
        return {"hidden_fields": [], "relabeling": {"schema": "Database"}}

    @property
    def sqlalchemy_url(self) -> "URL":
        """A `postgresql+psycopg2` URL, which hides its password when printed."""
        from sqlalchemy import URL

        from jomap.store.server.address import libpq_options

        conn = self.get_connection(self.conn_id)
        parts = (conn.login or None, conn.password or None, conn.host or None, conn.port, conn.schema or None)
        return URL.create("postgresql+psycopg2", *parts, libpq_options(conn.extra_dejson))

    def test_connection(self) -> tuple[bool, str]:
        from jomap.errors import JomapError
        from jomap.store.server.connection import Database
        from jomap.store.server.schema import require_current

        try:
            with Database(self.sqlalchemy_url).connect() as session:
                require_current(session)
        except JomapError as error:
            return False, str(error)
        return True, "Connected, and the jomap schema is current"


def s3_access(conn_id: str) -> dict[str, str]:
    """A connection of type `aws`, as the keywords of pyarrow's S3FileSystem."""
    from jomap.errors import JomapError

    try:
        conn = BaseHook.get_connection(conn_id)
        extra = conn.extra_dejson
    except Exception:  # Airflow's own message could show the connection's secret.
        raise JomapError(f"there is no connection {conn_id} that can be read. Add it to Airflow") from None
    given = {
        "access_key": conn.login or extra.get("aws_access_key_id"),
        "secret_key": conn.password or extra.get("aws_secret_access_key"),
        "session_token": extra.get("aws_session_token"),
        "endpoint_override": extra.get("endpoint_url"),
        "region": extra.get("region_name"),
        "role_arn": extra.get("role_arn"),
    }
    if bool(given["access_key"]) != bool(given["secret_key"]) or (given["access_key"] and given["role_arn"]):
        raise JomapError(f"connection {conn_id}: give both a login and a password, or role_arn, or none of them")
    return {name: str(value) for name, value in given.items() if value}
