"""jomap in Airflow. Importing this opens no connection and loads no numerical library."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jomap.airflow.dag import daytime_dag, nightly_dag, retiming_dag
    from jomap.airflow.hook import JomapHook

__all__ = ["JomapHook", "daytime_dag", "nightly_dag", "retiming_dag"]


def __getattr__(name: str) -> Any:
    # Airflow imports this package for the provider info while it is itself still loading.
    from importlib import import_module

    if name not in __all__:
        raise AttributeError(f"module 'jomap.airflow' has no attribute {name!r}")
    return getattr(import_module(f"jomap.airflow.{'hook' if name == 'JomapHook' else 'dag'}"), name)
