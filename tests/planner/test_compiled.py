"""Kernels compute what Python does, and their stored code is used just as long as it is right."""

import json
import math
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from planner.compiled import kernel
from planner.geometry import FloatArray
from tests.paths import ROOT

INNER = """
from planner.compiled import kernel
import sizes
@kernel
def inner(x: int): return {} * x + sizes.TABLE[1]
"""
OUTER = """
from planner.compiled import kernel
from inner import inner
@kernel
def outer(x: int): return inner(x)
@kernel
def other(x: int): return -x
"""
CALL = """
import json, sys, outer
other = outer.other(1), "numba" in sys.modules
print(json.dumps([other, (outer.outer(10), "numba" in sys.modules)]))
"""


class Project:
    """Three files: a kernel, the kernel that it calls, and a constant that this one reads."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        self.env |= {"PYTHONPATH": str(ROOT), "XDG_CACHE_HOME": str(folder / "users")}
        self.write("outer", OUTER)
        self.write("inner", INNER.format(1))
        self.write("sizes", "import numpy; TABLE = numpy.array([0, 1])")

    def write(self, name, text):
        (self.folder / f"{name}.py").write_text(text)

    def call(self):
        """The result of `outer`, and the first of the two kernels that had to be compiled."""
        command = [sys.executable, "-B", "-c", CALL]
        printed = subprocess.check_output(command, cwd=self.folder, env=self.env)
        (other, compiled_other), (outer, compiled_outer) = json.loads(printed)
        assert other == -1
        return outer, "other" if compiled_other else "outer" if compiled_outer else None


def test_only_a_change_that_reaches_a_kernel_has_it_compiled_again(tmp_path):
    project = Project(tmp_path)
    assert project.call() == (11, "other")
    project.write("inner", "# A comment moves each line.\n" + INNER.format(1))
    assert project.call() == (11, None)
    project.write("inner", INNER.format(2))
    assert project.call() == (21, "outer")
    project.write("sizes", "import numpy; TABLE = numpy.array([0, 5])")
    assert project.call() == (25, "outer")


def test_a_damaged_file_is_not_run_and_a_folder_that_cannot_be_written_is_passed_over(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "__pycache__").write_text("a file, so that no folder can have its name")
    assert project.call() == (11, "other")
    (stored,) = (tmp_path / "users" / "dragonbus").glob("outer.outer-*")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert project.call() == (11, "outer")
    assert project.call() == (11, None)


def test_kernels_can_run_as_python(tmp_path):
    project = Project(tmp_path)
    project.env["NUMBA_DISABLE_JIT"] = "1"
    project.write("sizes", "TABLE = (0, 1)")
    assert project.call() == (11, None)


class Table(NamedTuple):
    cells: FloatArray
    weight: float


@kernel
def swap_corners(table: Table, place: tuple[int, int], twice: bool) -> tuple[float, int, bool]:
    cells, (row, column) = table.cells, place
    cells[row, column], cells[-1, 0] = cells[-1, 0], cells[row, column]
    least = min(table.weight, cells[row, column]) * (2 if twice else 1)
    return least, max(row, column), max(table.weight, 0) > 1


@pytest.mark.parametrize("dtype", [np.float64, np.int16])
@pytest.mark.parametrize("step", [1, 2])
def test_a_kernel_computes_what_python_does_on_any_array(dtype, step):
    rng = np.random.default_rng(1)
    for weight in (3, -0.5, np.float32(2), math.inf, math.nan) * 4:
        ours = rng.integers(-9, 9, (4, 6)).astype(dtype)
        theirs, place = ours.copy(), tuple(rng.integers(-3, 3, 2))
        twice = bool(rng.integers(2))
        expected = swap_corners.__wrapped__(Table(theirs[:, ::step], weight), place, twice)
        result = swap_corners(Table(ours[:, ::step], weight), place, twice)
        np.testing.assert_equal(result, expected)
        assert (ours == theirs).all()


CELLS = np.zeros((2, 2))


@pytest.mark.parametrize(
    "arguments",
    [
        (Table(CELLS, 1.0), (0, 0)),
        (Table(CELLS, 1.0), (0, 0, 0), True),
        (Table(CELLS, 1.0), (0.5, 0), True),
        (Table(CELLS, 1.0), (2**70, 0), True),
        (Table(CELLS, "1"), (0, 0), True),
        (Table(CELLS.tolist(), 1.0), (0, 0), True),
        (Table(CELLS.astype(">f8"), 1.0), (0, 0), True),
        (None, (0, 0), True),
    ],
)
def test_wrong_arguments_are_refused(arguments):
    assert swap_corners(Table(CELLS, 1.0), (0, 0), True) == (0.0, 0, False)
    with pytest.raises(TypeError):
        swap_corners(*arguments)


def test_calls_leave_no_references_behind():
    def counts():
        return [sys.getrefcount(each) for each in (CELLS, table, NotImplemented, np.ndarray)]

    table, other = Table(CELLS, 1.0), Table(np.zeros((2, 2), np.int16), 1.0)
    for _ in range(2):
        before = counts()
        for each in (table, other) * 100:
            result = swap_corners(each, (0, 0), True)
    assert counts() == before and sys.getrefcount(result) == 2
