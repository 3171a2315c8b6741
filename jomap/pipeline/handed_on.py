"""Records that one task leaves in the database for another, and that live only until it has used them."""

import io
import pickle
from dataclasses import is_dataclass
from enum import Enum
from typing import Any, TypeVar

_NUMPY_NAMES = {"ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer"}
_Record = TypeVar("_Record")


def packed(record: object) -> bytes:
    return pickle.dumps(record, protocol=5)


def unpacked(payload: bytes | None, kind: type[_Record]) -> _Record | None:
    """None if there is none, or if other code wrote it."""
    try:
        record = _DataOnly(io.BytesIO(payload or b"")).load()
    except (pickle.UnpicklingError, AttributeError, ImportError, EOFError, TypeError, ValueError):
        return None
    return record if isinstance(record, kind) else None


class _DataOnly(pickle.Unpickler):
    """Builds arrays and the pipeline's own records, so that a row in the database cannot name code to run."""

    def find_class(self, module: str, name: str) -> Any:
        if module.split(".")[0] == "numpy" and name in _NUMPY_NAMES:
            return super().find_class(module, name)
        if module.startswith("jomap.") and not module.endswith("__main__") and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and (is_dataclass(found) or issubclass(found, Enum | tuple)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")
