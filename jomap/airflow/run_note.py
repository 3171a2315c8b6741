"""Write on each run which service date it was for. A task cannot, so the scheduler does it when the run ends."""

from typing import Any

from airflow.listeners import hookimpl

NOTE_KEY = "jomap_note"
_TASK = "pick_intersections"


@hookimpl
def on_dag_run_success(dag_run: Any, msg: str) -> None:
    _write_note(dag_run)


@hookimpl
def on_dag_run_failed(dag_run: Any, msg: str) -> None:
    _write_note(dag_run)


def _write_note(run: Any) -> None:
    from airflow.models.xcom import XComModel
    from sqlalchemy import select
    from sqlalchemy.orm import object_session

    if not (session := object_session(run)) or not run.dag or not run.dag.has_task(_TASK):
        return
    query = select(XComModel.value).filter_by(dag_run_id=run.id, task_id=_TASK, key=NOTE_KEY)
    if isinstance(value := session.scalar(query), str) and (note := value.strip('"')) not in (run.note or ""):
        run.note = f"{note}. {run.note or ''}".strip()
