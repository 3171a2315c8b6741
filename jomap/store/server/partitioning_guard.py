"""Keep what an agency built on the result tables through the migration that partitions them.

That migration is released, so it cannot be mended. It would publish every row and column of a table that was published
in part, and it stops halfway on objects that it cannot remake.
"""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from psycopg2 import sql

from jomap.errors import JomapError
from jomap.store.server.connection import DatabaseUnavailable, Session

log = logging.getLogger(__name__)

_RESULTS, _PARTITIONING, _FIRST_GUARDED = (
    f"migrations/{name}.sql" for name in ("003_results", "011_partitioned_results", "013_repairs_and_replicas")
)
_TABLES = """
    WITH RECURSIVE results AS (
        SELECT oid, relreplident FROM pg_class WHERE relnamespace = 'jomap'::regnamespace AND relname IN (
            'cycle_demand', 'stored_quarter_hours', 'alpha_priors', 'calibration', 'signal_plans', 'peak_tracks',
            'corridor_tracks')
    ), published AS (
        SELECT p.*, prrelid, pg_get_expr(prqual, prrelid) AS row_filter,
            (SELECT array_agg(attname::text ORDER BY attnum) FROM pg_attribute
             WHERE attrelid = prrelid AND attnum = ANY(prattrs)) AS columns
        FROM {listed} JOIN pg_publication p ON p.oid = prpubid WHERE prrelid IN (SELECT oid FROM results)
    ), remade (oid, is_replaced) AS (
        SELECT oid, true FROM results
        UNION SELECT c.oid, c.relkind = 'm' FROM remade JOIN pg_depend ON refobjid = remade.oid AND is_replaced
            JOIN pg_rewrite r ON classid = 'pg_rewrite'::regclass AND objid = r.oid JOIN pg_class c ON c.oid = ev_class
    )
"""
_LISTED_BEFORE_15 = "(SELECT *, NULL::pg_node_tree AS prqual, NULL::int2[] AS prattrs FROM pg_publication_rel) listed"
_SCHEMAS_BEFORE_15 = "(SELECT NULL::oid AS pnpubid, NULL::oid AS pnnspid) schemas"
_OBSTACLES = """
    SELECT format('%s belongs to the role %s. Have its owner drop it, and make it again afterwards',
        pg_describe_object('pg_class'::regclass, oid, 0), relowner::regrole)
    FROM remade JOIN pg_class USING (oid) WHERE NOT pg_has_role(relowner, 'USAGE') AND relkind IN ('v', 'm')
    UNION SELECT format('the publication %I belongs to the role %s. Have its owner take %s out of it, and add that '
        'again afterwards with publish_via_partition_root', pubname, pubowner::regrole, prrelid::regclass)
    FROM published WHERE NOT pg_has_role(pubowner, 'USAGE')
    UNION SELECT format('the publication %I covers every table of jomap, so its subscribers would get all results '
        'twice. Drop it, and afterwards make it again with publish_via_partition_root and copy the tables anew',
        pubname)
    FROM pg_publication
    WHERE puballtables OR oid IN (SELECT pnpubid FROM {schemas} WHERE pnnspid = 'jomap'::regnamespace)
    UNION SELECT format('the publication %I would need publish_via_partition_root, which changes how it sends its '
        'other partitioned tables. Set that yourself, or give %s a publication of its own', pubname, prrelid::regclass)
    FROM published p WHERE NOT pubviaroot AND EXISTS (
        SELECT FROM pg_class c WHERE relkind = 'p' AND (
            c.oid IN (SELECT prrelid FROM pg_publication_rel WHERE prpubid = p.oid)
            OR relnamespace IN (SELECT pnnspid FROM {schemas} WHERE pnpubid = p.oid)))
    UNION SELECT format('the publication %I lists columns of %s without service_date, which becomes part of the key. '
        'Add that column', pubname, prrelid::regclass)
    FROM published WHERE (pubupdate OR pubdelete) AND 'service_date' <> ALL(columns)
    UNION SELECT format('the index %s is unique or exclusive without service_date, or is the replica identity. '
        'Drop it, and make it again afterwards with that column', indexrelid::regclass)
    FROM pg_index JOIN results ON oid = indrelid WHERE NOT indisprimary AND (
        indisexclusion OR indisreplident OR indisunique AND NOT EXISTS (
            SELECT FROM pg_attribute WHERE attrelid = indrelid AND attname = 'service_date' AND attnum = ANY(indkey)))
    UNION SELECT format('%s depends on %s. Drop it, and make it again afterwards',
        pg_describe_object(classid, objid, 0), refobjid::regclass)
    FROM pg_depend JOIN results ON refobjid = oid AND refclassid = 'pg_class'::regclass AND deptype = 'n'
    WHERE classid = 'pg_proc'::regclass OR classid = 'pg_constraint'::regclass
        AND objid IN (SELECT oid FROM pg_constraint WHERE confrelid = refobjid)
    ORDER BY 1
"""
_UNCHANGED = "Nothing was changed"


class PartitioningGuard:
    """For one transaction that applies these files."""

    def __init__(self, session: Session, pending: Collection[str]) -> None:
        """Raises if the upgrade would lose or break something."""
        self._session = session
        self._is_upgrade = _PARTITIONING in pending and _RESULTS not in pending
        if self._is_upgrade and (obstacles := [row["format"] for row in self._rows(_OBSTACLES)]):
            listed = "".join(f"\n- {one}." for one in obstacles)
            raise JomapError(f"the result tables cannot be partitioned yet. {_UNCHANGED}.{listed}")
        if _FIRST_GUARDED in pending and _PARTITIONING not in pending:
            self._warn_of_earlier_upgrade()

    @contextmanager
    def around(self, name: str) -> Iterator[None]:
        """The applying of one file."""
        try:
            with self._publications_kept() if self._is_upgrade and name == _PARTITIONING else nullcontext():
                yield
        except JomapError as error:
            if isinstance(error, DatabaseUnavailable) or not self._is_upgrade:
                raise
            advice = "Drop what you built on jomap's tables that this names, and make it again afterwards"
            raise JomapError(f"{name}: {error}. {_UNCHANGED}. {advice}") from None

    @contextmanager
    def _publications_kept(self) -> Iterator[None]:
        published = self._rows("SELECT *, prrelid::regclass::text AS name FROM published")
        in_full = self._rows("SELECT oid::regclass::text AS name FROM results WHERE relreplident = 'f'")
        for row in published:
            self._alter(row, "DROP TABLE {table}")
        yield
        for row in in_full:
            for part in self._session.rows("SELECT relid::text FROM pg_partition_tree(%s)", [row["name"]]):
                self._session.execute(f"ALTER TABLE {part['relid']} REPLICA IDENTITY FULL")
        for row in published:
            self._alter(row, "SET (publish_via_partition_root)")
            columns, row_filter = "({columns})" * bool(row["columns"]), "WHERE ({row_filter})" * bool(row["row_filter"])
            self._alter(row, f"ADD TABLE {{table}} {columns} {row_filter}")

    def _warn_of_earlier_upgrade(self) -> None:
        query = "SELECT DISTINCT pubname FROM published WHERE row_filter IS NULL AND columns IS NULL ORDER BY 1"
        for row in self._rows(query):
            log.warning(
                "The publication %s sends every row and column of a result table. If it was made under jomap 0.1, an "
                "earlier upgrade may have dropped its row filter and column list: see docs/upgrading.md",
                row["pubname"],
            )

    def _alter(self, row: dict[str, Any], action: str) -> None:
        """The table's name and the filter are SQL as the server wrote it."""
        parts = {
            "table": sql.SQL(row["name"]),
            "columns": sql.SQL(", ").join(map(sql.Identifier, row["columns"] or ())),
            "row_filter": sql.SQL(row["row_filter"] or ""),
        }
        self._session.execute(sql.SQL("ALTER PUBLICATION {} " + action).format(sql.Identifier(row["pubname"]), **parts))

    def _rows(self, query: str) -> list[dict[str, Any]]:
        has_filters = self._session.value("SELECT current_setting('server_version_num')::int >= 150000")
        listed, schemas = (
            ("pg_publication_rel", "pg_publication_namespace")
            if has_filters
            else (_LISTED_BEFORE_15, _SCHEMAS_BEFORE_15)
        )
        return self._session.rows((_TABLES + query).format(listed=listed, schemas=schemas))
