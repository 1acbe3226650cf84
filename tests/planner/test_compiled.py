"""A kernel holds a compiled copy of each kernel that it calls, from whichever file."""

import os
import subprocess
import sys
import time

import pytest

from tests.paths import ROOT

FOLDERS = sorted(file.parent.name for file in ROOT.glob("planner/*/__init__.py"))
FOLDERS.remove("localization")
INNER = "from planner.compiled import kernel\n@kernel\ndef inner(): return {}\n"
OUTER = """
from planner.compiled import kernel
from planner.{}.inner import inner
@kernel
def outer(): return inner()
"""
CALL = "from planner.callers.outer import outer; print(outer(), len(outer.stats.cache_hits))"


def write(path, text, age):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (time.time() - age,) * 2)


def call(folder):
    """The kernel's result, and whether it came from the cache."""
    printed = subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=folder, text=True)
    result, hits = printed.split()
    return int(result), hits == "1"


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_change_in_another_folder_is_compiled_and_no_change_is_not(tmp_path, folder):
    package = tmp_path / "planner"
    write(package / "__init__.py", "", age=60)
    write(package / "compiled.py", (ROOT / "planner" / "compiled.py").read_text(), age=60)
    write(package / "callers" / "outer.py", OUTER.format(folder), age=60)
    write(package / folder / "inner.py", INNER.format(1), age=60)
    assert call(tmp_path) == (1, False)
    assert call(tmp_path) == (1, True)
    write(package / folder / "inner.py", INNER.format(2), age=0)
    assert call(tmp_path) == (2, False)


def test_the_folder_that_is_left_out_has_no_kernel():
    """The import rules keep the kernels of other folders from calling into it."""
    sources = [file.read_text() for file in ROOT.glob("planner/localization/*.py")]
    assert sources and not any("planner.compiled" in text or "numba" in text for text in sources)
