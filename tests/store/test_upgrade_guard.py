"""An upgrade from the first release, in a database on which an agency has built its own things."""

import pytest

from jomap.errors import JomapError
from jomap.store.server.connection import Database
from jomap.store.server.schema import migrate
from tests.store.test_released_formats import LAST_DAY, restored
from tests.support import execute, query, run

PUBLISHED = "SELECT pubname, tablename, attnames::text, rowfilter FROM pg_publication_tables ORDER BY 1, 2"
KEY = "intersection_id, approach, turns, cycle_start"


def upgrade(database):
    with database.connect() as session:
        migrate(session)


def test_a_publication_keeps_its_filter_its_columns_and_the_replica_identity(new_database):
    database = restored(new_database)
    execute(
        database,
        f"""
        CREATE PUBLICATION open_data FOR TABLE jomap.cycle_demand ({KEY}, service_date) WHERE (approach LIKE 'N%');
        ALTER TABLE jomap.alpha_priors REPLICA IDENTITY FULL;
        CREATE PUBLICATION priors FOR TABLE jomap.alpha_priors WHERE (cv_count > 9)
        """,
    )
    before = query(database, PUBLISHED)
    upgrade(database)
    assert query(database, PUBLISHED) == before and before[0]["rowfilter"]
    execute(database, "SELECT jomap.add_month('alpha_priors', '2030-01-01')")
    identities = (
        "SELECT DISTINCT relreplident FROM pg_partition_tree('jomap.alpha_priors') JOIN pg_class ON oid = relid"
    )
    assert query(database, identities) == [{"relreplident": "f"}]
    assert run(database, str(LAST_DAY), force=True)["1", str(LAST_DAY)] == "ok"


OBSTACLES = {
    "CREATE PUBLICATION p FOR ALL TABLES": "publication p covers every table",
    "CREATE PUBLICATION p FOR TABLES IN SCHEMA jomap": "publication p covers every table",
    "CREATE PUBLICATION p FOR TABLE jomap.cycle_demand, jomap.cv_points": "changes how it sends its other",
    f"CREATE PUBLICATION p FOR TABLE jomap.cycle_demand ({KEY})": "without service_date",
    f"CREATE UNIQUE INDEX ours ON jomap.cycle_demand ({KEY}, status)": "index ours is unique",
    "CREATE FUNCTION public.n() RETURNS bigint RETURN (SELECT count(*) FROM jomap.cycle_demand)": r"n\(\) depends on",
    "CREATE TABLE public.notes (intersection_id text, approach text, turns text, cycle_start timestamptz, "
    f"FOREIGN KEY ({KEY}) REFERENCES jomap.cycle_demand ({KEY}))": "notes depends on cycle_demand",
    "CREATE TABLE public.copies (cycle jomap.cycle_demand)": "Drop what you built",
}


@pytest.mark.parametrize("built", OBSTACLES)
def test_what_cannot_be_kept_stops_the_upgrade_with_what_to_do(new_database, built):
    database, ledger = restored(new_database), "SELECT name FROM jomap.schema_migrations ORDER BY 1"
    execute(database, built)
    before = query(database, ledger), query(database, PUBLISHED)
    with pytest.raises(JomapError, match=f"(?s)Nothing was changed.*{OBSTACLES[built]}"):
        upgrade(database)
    assert (query(database, ledger), query(database, PUBLISHED)) == before


def test_another_roles_view_and_publication_are_named_with_their_owner(new_database):
    database = restored(new_database)
    owner, other = (f"{name}_of_{database.url.database}" for name in ("owner", "other"))
    execute(
        database,
        f"""
        CREATE ROLE {owner} LOGIN PASSWORD 'x'; CREATE ROLE {other};
        GRANT USAGE ON SCHEMA jomap TO {owner}; GRANT SELECT ON jomap.schema_migrations TO {owner};
        CREATE MATERIALIZED VIEW public.kept AS SELECT turns FROM jomap.cycle_demand;
        ALTER MATERIALIZED VIEW public.kept OWNER TO {owner};
        CREATE VIEW public.theirs AS TABLE public.kept; ALTER VIEW public.theirs OWNER TO {other};
        CREATE PUBLICATION p FOR TABLE jomap.cycle_demand; ALTER PUBLICATION p OWNER TO {other}
        """,
    )
    with pytest.raises(JomapError) as refused:
        upgrade(Database(database.url.set(username=owner, password="x")))
    assert f"theirs belongs to the role {other}" in str(refused.value) and "kept belongs" not in str(refused.value)
    assert f"publication p belongs to the role {other}" in str(refused.value)


def test_those_who_have_upgraded_are_told_to_check_their_publication(new_database, caplog):
    database = restored(new_database, "540d010")
    execute(database, "CREATE PUBLICATION open_data FOR TABLE jomap.cycle_demand WITH (publish_via_partition_root)")
    upgrade(database)
    assert "open_data sends every row and column" in caplog.text
