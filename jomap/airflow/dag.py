"""The DAG factories. The tasks import their work when they run, so that parsing stays quick."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from airflow.sdk import DAG, Asset, CronDataIntervalTimetable, Param, PokeReturnValue, task

from jomap.airflow.hook import DEFAULT_CONN_ID
from jomap.settings import Settings

DEMAND_ASSET = Asset(name="jomap_cycle_demand", uri="x-jomap://cycle_demand")
# On UTC, a backfill given bare dates includes both. The DAG then waits for the local day to end.
_MIDNIGHT_UTC = CronDataIntervalTimetable("0 0 * * *", "UTC")
_FIRST_DATE = datetime(2010, 1, 1, tzinfo=UTC)
_LONGEST_WAIT = timedelta(days=7)  # Past any deadline, which ends the wait first.
_ABOUT_DATE = (
    "The service date. If empty, a single run takes the Logical Date on the signals' clock, or yesterday if you leave "
    "that as it is. A backfill takes the UTC dates whose midnight lies in its range, and ignores these fields unless "
    "you tick the box that overrides parameters. The run's note names the date that was run."
)


def nightly_dag(
    *,
    dag_id: str = "jomap_nightly",
    conn_id: str = DEFAULT_CONN_ID,
    settings: Settings | str | Path | None = None,
    schedule: Any = _MIDNIGHT_UTC,
    retries: int = 2,
    retry_delay: timedelta = timedelta(minutes=5),
    tags: Sequence[str] = ("jomap",),
    on_failure_callback: Any = None,
    on_success_callback: Any = None,
    on_retry_callback: Any = None,
    default_args: Mapping[str, Any] | None = None,
    notifier: Any = None,
) -> DAG:
    """Estimate a finished day for every intersection. docs/operations.md says which day each kind of run takes."""
    steps = _LazySteps(conn_id, settings, today=False)
    # Limits count over all runs of the DAG, so a long backfill opens no more connections than one night.
    limit = steps.settings.schedule.max_parallel_tasks

    @task(max_active_tis_per_dag=1)
    def pick_intersections(**context: Any) -> Any:
        return steps(context).pick()

    @task.sensor(mode="reschedule", poke_interval=600, timeout=_LONGEST_WAIT.total_seconds(), max_active_tis_per_dag=1)
    def wait_for_data(batches: list[list[str]], **context: Any) -> PokeReturnValue:
        state = steps(context).readiness(batches)
        return PokeReturnValue(is_done=state.go, xcom_value=state.note or "")

    @task(max_active_tis_per_dag=1)
    def find_deliveries(**context: Any) -> Any:
        return steps(context).shares_to_load()

    @task(max_active_tis_per_dag=limit)
    def load_deliveries(share: list[int], **context: Any) -> None:
        steps(context).load(*share)

    @task(max_active_tis_per_dag=1)
    def compact_lake(**context: Any) -> None:
        steps(context).compact()

    @task(max_active_tis_per_dag=limit)
    def summarise_days(batch: list[str], batches: list[list[str]], **context: Any) -> None:
        steps(context).summarise(batch, batches)

    @task(max_active_tis_per_dag=limit)
    def estimate_and_write(batch: list[str], data_note: Any, **context: Any) -> Any:
        return steps(context).estimate(batch, data_note)

    @task(outlets=[DEMAND_ASSET])
    def report_outcome(tallies: Any, **context: Any) -> None:
        context["outlet_events"][DEMAND_ASSET].extra = steps(context).report(tallies)

    @task(max_active_tis_per_dag=1)
    def send_alerts(**context: Any) -> None:
        steps(context).send_alerts(notifier)

    with DAG(
        dag_id,
        description="Traffic demand for each movement and signal cycle of a finished day",
        schedule=schedule,
        start_date=_FIRST_DATE,
        catchup=False,
        params={
            "date": _date_param(_ABOUT_DATE),
            "from": _date_param("The first of a range of service dates. This needs no backfill."),
            "to": _date_param("The last date of that range."),
            "intersections": _intersections_param(),
            "force": Param(False, type="boolean", description="Redo the date even if it is current"),
        },
        default_args={"retries": retries, "retry_delay": retry_delay, "on_retry_callback": on_retry_callback}
        | dict(default_args or {}),
        on_failure_callback=on_failure_callback,
        on_success_callback=on_success_callback,
        tags=set(tags),
    ) as dag:
        batches: Any = pick_intersections()
        data_note = wait_for_data(batches)
        tallies = estimate_and_write.partial(data_note=data_note).expand(batch=batches)
        data_note >> summarise_days.partial(batches=batches).expand(batch=batches) >> tallies
        outcome: Any = report_outcome(tallies)
        if steps.settings.deliveries.path:
            load_deliveries.expand(share=find_deliveries()) >> data_note
        last_steps: list[Any] = [send_alerts] * bool(notifier) + [compact_lake] * bool(steps.settings.lake.path)
        for step in last_steps:  # A teardown runs whatever the verdict, and its own failure does not change that.
            outcome >> step().as_teardown()
    return dag


def daytime_dag(
    *,
    dag_id: str = "jomap_daytime",
    conn_id: str = DEFAULT_CONN_ID,
    settings: Settings | str | Path | None = None,
    every: timedelta = timedelta(minutes=10),
    tags: Sequence[str] = ("jomap",),
) -> DAG:
    """Estimate the current day up to its last finished cycle. The rows are provisional until the nightly run."""
    steps = _LazySteps(conn_id, settings, today=True)

    @task
    def pick_intersections(**context: Any) -> Any:
        return steps(context).pick()

    limit = steps.settings.schedule.max_parallel_tasks

    @task(max_active_tis_per_dag=limit)
    def summarise_days(batch: list[str], batches: list[list[str]], **context: Any) -> None:
        steps(context).summarise(batch, batches)

    @task(max_active_tis_per_dag=limit)
    def estimate_and_write(batch: list[str], **context: Any) -> Any:
        return steps(context).estimate(batch)

    @task
    def report_outcome(tallies: Any, **context: Any) -> None:
        steps(context).report(tallies)

    with DAG(
        dag_id,
        description="Provisional traffic demand for today",
        schedule=every,
        start_date=_FIRST_DATE,
        catchup=False,
        max_active_runs=1,
        params={"intersections": _intersections_param()},
        tags=set(tags),
    ) as dag:
        batches: Any = pick_intersections()
        tallies = estimate_and_write.expand(batch=batches)
        summarise_days.partial(batches=batches).expand(batch=batches) >> tallies
        report_outcome(tallies)
    return dag


def retiming_dag(
    *,
    dag_id: str = "jomap_retiming",
    conn_id: str = DEFAULT_CONN_ID,
    settings: Settings | str | Path | None = None,
    schedule: Any = "0 18 * * 0",
    tags: Sequence[str] = ("jomap",),
) -> DAG:
    """Propose timing plans from the latest weeks of results."""
    steps = _LazySteps(conn_id, settings, today=False)

    @task(retries=1)
    def propose_plans(**context: Any) -> Any:
        return steps(context).retime()

    with DAG(
        dag_id,
        description="Proposed cycles, splits and offsets, and what they would save",
        schedule=schedule,
        start_date=_FIRST_DATE,
        catchup=False,
        max_active_runs=1,
        params={
            "from": _date_param("The first date of the results to use. If empty, the last weeks that have any."),
            "to": _date_param("The last date."),
            "intersections": _intersections_param(),
        },
        tags=set(tags),
    ) as dag:
        propose_plans()
    return dag


def _date_param(description: str) -> Param:
    return Param(None, type=["null", "string"], format="date", description=description)


def _intersections_param() -> Param:
    return Param(None, type=["null", "array"], description="Ids, one on each line; none means all")


class _LazySteps:
    def __init__(self, conn_id: str, settings: Settings | str | Path | None, today: bool) -> None:
        self.settings = settings if isinstance(settings, Settings) else Settings.load(settings)
        self._conn_id, self._today = conn_id, today

    def __call__(self, context: dict[str, Any]) -> Any:
        from jomap.airflow.steps import Steps

        return Steps(self._conn_id, self.settings, context, self._today)
