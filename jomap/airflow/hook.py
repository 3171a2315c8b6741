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

        from jomap.store.address import libpq_options

        conn = self.get_connection(self.conn_id)
        parts = (conn.login or None, conn.password or None, conn.host or None, conn.port, conn.schema or None)
        return URL.create("postgresql+psycopg2", *parts, libpq_options(conn.extra_dejson))

    def test_connection(self) -> tuple[bool, str]:
        from jomap.errors import JomapError
        from jomap.store.connection import Database
        from jomap.store.schema import require_current

        try:
            with Database(self.sqlalchemy_url).connect() as session:
                require_current(session)
        except JomapError as error:
            return False, str(error)
        return True, "Connected, and the jomap schema is current"
