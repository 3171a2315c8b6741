"""Cached machine code must not outlive any source that was built into it."""

import inspect
from pathlib import Path

import pytest

import jomap
from jomap.core.kernels import source_version
from jomap.estimation.paper.solver import solve_jomap

SOURCES = {
    "__init__.py": "",
    "loop.py": "import math\nimport tiny.plain\nfrom tiny.near import NEAR\nfrom tiny.inner import by_name\n",
    "plain.py": "PLAIN = 1\n",
    "near.py": "from tiny.inner.far import FAR\nNEAR = FAR + 1\n",
    "inner/__init__.py": "INNER = 1\n",
    "inner/by_name.py": "NAMED = 1\n",
    "inner/far.py": "import tiny.near\nFAR = 1\n",  # A circle, which must not be followed for ever.
    "unrelated.py": "import tiny.loop\nOTHER = 1\n",
    "math.py": "NOT_THE_STANDARD_ONE = 1\n",
}


def version(folder, changed=None):
    """Each copy has a folder of its own, since a process reads a path only once."""
    package = folder / "tiny"
    for name, text in SOURCES.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text + "CONSTANT = 2\n" if name == changed else text + "CONSTANT = 1\n")
    return source_version(package / "loop.py", package)


@pytest.mark.parametrize(
    "changed", ["loop.py", "plain.py", "near.py", "inner/__init__.py", "inner/by_name.py", "inner/far.py"]
)
def test_a_constant_in_any_module_that_is_reached_changes_the_version(tmp_path, changed):
    assert version(tmp_path / "after", changed) != version(tmp_path / "before")


@pytest.mark.parametrize("changed", [None, "unrelated.py", "math.py"])
def test_neither_another_module_nor_the_packages_place_does(tmp_path, changed):
    assert version(tmp_path / "after", changed) == version(tmp_path / "before")


def test_a_kernel_is_cached_under_its_version():
    function = solve_jomap.py_func
    expected = source_version(Path(inspect.getfile(function)), Path(jomap.__file__).parent)
    assert function.__qualname__ == f"solve_jomap_{expected}"
