"""Compile inner loops with numba, and keep the machine code for later processes."""

import ast
import inspect
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from threadpoolctl import ThreadpoolController

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


def kernel(function: _Function) -> _Function:
    """numba builds imported constants and kernels into the code, yet watches only the kernel's own file.

    So the name under which the code is cached carries a hash of every module that the file imports.
    """
    function.__qualname__ += f"_{source_version(Path(inspect.getfile(function)), _PACKAGE)}"
    try:
        return cast(_Function, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No folder is writable, as in some containers.
        return cast(_Function, njit(error_model="numpy")(function))


@cache
def source_version(path: Path, package: Path) -> str:
    """A hash of a file, and of all modules of `package` that it imports, directly or through others."""
    reached, waiting = {path}, [path]
    while waiting:
        found = _imported_files(waiting.pop(), package) - reached
        reached |= found
        waiting += found
    return sha256(b"".join(sorted(source.read_bytes() for source in reached))).hexdigest()[:8]


@cache
def _imported_files(path: Path, package: Path) -> frozenset[Path]:
    modules = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            modules += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    stems = [package.parent.joinpath(*name.split(".")) for name in modules if name.split(".")[0] == package.name]
    files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
    return frozenset(file for file in files if file.is_file())


def one_thread() -> Any:
    """A context for linear algebra. The matrices are small, and rounding must not depend on a machine's cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  The controller knows only the libraries that are already loaded.

    return ThreadpoolController()


@kernel
def at(index: int) -> int:
    """In a kernel, an unsigned index: it skips the test for counting from the end, which slows an inner loop."""
    return np.uint64(index)  # type: ignore[return-value]
