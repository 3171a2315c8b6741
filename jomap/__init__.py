"""Vehicle demand for each movement and signal cycle, from connected-vehicle tracks and controller logs.

The names in `__all__` are the public Python API. They load on first use, so that parsing a DAG stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jomap.errors import JomapError
    from jomap.estimation.paper.realtime import CycleEstimate, MovementCycle, QueuedCv, estimate_cycle
    from jomap.jobs.folder import estimate
    from jomap.settings import Settings

__version__ = "0.4.0"
__all__ = ["CycleEstimate", "JomapError", "MovementCycle", "QueuedCv", "Settings", "estimate", "estimate_cycle"]
_HOMES = {"JomapError": "errors", "Settings": "settings", "estimate": "jobs.folder"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'jomap' has no attribute {name!r}")
    return getattr(import_module(f"jomap.{_HOMES.get(name, 'estimation.paper.realtime')}"), name)
