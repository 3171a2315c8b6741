"""The rows of `alert_findings`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jomap.alerts.findings import AlertFinding, comparable_days, find_alerts
from jomap.alerts.watch import Watch
from jomap.priors.history import PackedSummary, Summaries
from jomap.site.configuration import DayConfig

_TEXTS = ("evidence", "cause", "advice")
ALERT_FINDINGS = pa.schema([
    ("intersection_id", pa.string()), ("service_date", pa.date32()), ("kind", pa.string()), ("approach", pa.string()),
    ("turns", pa.string()), ("sense", pa.int64()), ("begins", pa.bool_()), ("is_change", pa.bool_()),
    ("renews", pa.bool_()), *((name, pa.string()) for name in _TEXTS), ("veh_h_at_stake", pa.float64()),
])  # fmt: skip


def alert_rows(config: DayConfig, summaries: Summaries, cycles: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
    """With the columns of `runs` that say what the day was held against."""
    if not (today := _watch(summaries.today)):
        return ALERT_FINDINGS.empty_table(), {}
    history = [watch for summary in summaries.history if (watch := _watch(summary))]
    sums = cycles.group_by(["approach", "turns"], use_threads=False).aggregate([("demand_smoothed", "sum")])
    demand = {(row["approach"], row["turns"]): row["demand_smoothed_sum"] for row in sums.to_pylist()}
    vehicles = np.array([demand.get((one.approach, one.turns)) or 0.0 for one in config.movements])
    findings = find_alerts(config, today, history, _watch(summaries.day_before), vehicles)
    return _table(config, findings), {"comparable_days": len(comparable_days(today, history))}


def _watch(summary: PackedSummary | None) -> Watch | None:
    return Watch.from_bytes(summary.watch_payload) if summary and summary.watch_payload else None


def _table(config: DayConfig, findings: Sequence[AlertFinding]) -> pa.Table:
    rows = [
        {"intersection_id": config.intersection_id, "service_date": config.day.date}
        | {name: getattr(one, name) for name in ("kind", "begins", "renews", "is_change", "veh_h_at_stake")}
        | {name: getattr(one.sign, name) for name in ("approach", "turns", "sense", *_TEXTS * one.begins)}
        for one in findings
    ]
    return pa.Table.from_pylist(rows, ALERT_FINDINGS)
