"""Tell Airflow which tables a task reads and writes. It passes that on if the OpenLineage provider is installed."""

from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlsplit

if TYPE_CHECKING:
    from jomap.settings import Sources
    from jomap.store.server.connection import Database

_INPUTS = ("cv_points", "signal_events", "intersections", "movements", "calibration_counts", "detectors")
_OUTPUTS = (
    "cycle_demand",
    "runs",
    "alpha_priors",
    "calibration",
    "signal_plans",
    "timing_plans",
    "alert_findings",
    "link_times",
)


def report_lineage(hook: Any, database: "Database", sources: "Sources") -> None:
    from airflow.sdk.lineage import get_hook_lineage_collector

    collector = get_hook_lineage_collector()
    for table in _INPUTS:
        if source := getattr(sources, table, None):
            holder = database.linked.get(source.conn_id, database)
            collector.add_input_asset(hook, uri=_uri(holder, source.schema_name or "public", source.table))
        else:
            collector.add_input_asset(hook, uri=_uri(database, "jomap", table))
    for table in _OUTPUTS:
        collector.add_output_asset(hook, uri=_uri(database, "jomap", table))


def as_dataset(asset: Any, lineage_context: Any) -> Any:
    """Named as OpenLineage names a PostgreSQL table, so that it joins what other tools report."""
    from openlineage.client.event_v2 import Dataset

    parts = urlsplit(asset.uri)
    return Dataset(f"postgres://{unquote(parts.netloc)}", unquote(parts.path[1:]))


def _uri(database: "Database", schema: str, table: str) -> str:
    url = database.url
    server, name = f"{url.host or 'localhost'}:{url.port or 5432}", f"{url.database}.{schema}.{table}"
    return f"jomap-table://{quote(server, safe='')}/{quote(name, safe='')}"
