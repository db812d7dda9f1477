"""Kernels are cached until anything that they can see changes, and run as plain Python too."""

import ast
import importlib
import os
import shutil
import sys

import pytest

import epikit
from epikit.results.files import read
from epikit.runtime.cache import UNSEEN_BY_KERNELS
from tests.support import ROOT, assert_same_numbers, python, write

KERNEL = """
from epikit.part import part
from epikit.runtime.compile import kernel
from epikit.scenario.offset import OFFSET
from epikit.shape import Pair

@kernel
def whole(pair: Pair):
    return part(pair.first) + OFFSET
"""
PART = """
from epikit.runtime.compile import helper

@helper
def part(value):
    return value * {}
"""
SHAPE = """
from typing import NamedTuple

class Pair(NamedTuple):
    {}: int
    {}: int
"""
CALL = "from epikit.whole import Pair, whole; print(whole(Pair(first=1, second=2)))"


@pytest.fixture
def copy(tmp_path):
    """A copy of the package with one more kernel."""
    shutil.copytree(ROOT / "epikit", tmp_path / "epikit", ignore=shutil.ignore_patterns("__pycache__"))
    write(tmp_path / "epikit/whole.py", KERNEL)
    write(tmp_path / "epikit/part.py", PART.format(1))
    write(tmp_path / "epikit/shape.py", SHAPE.format("first", "second"))
    write(tmp_path / "epikit/scenario/offset.py", "OFFSET = 0")
    return tmp_path


def test_a_kernel_is_cached_until_a_helper_a_named_tuple_or_a_constant_elsewhere_changes(copy):
    def run(file=None, text=""):
        if file:
            write(copy / "epikit" / file, text)
        done = python("-B", "-c", CALL, cwd=copy)
        return done.stdout.strip(), "compiling" in done.stderr

    assert [run(), run()] == [("1", True), ("1", False)]
    assert run("part.py", PART.format(20)) == ("20", True)
    assert run("shape.py", SHAPE.format("second", "first")) == ("20", True)  # the old kernel would give 40
    assert run("scenario/offset.py", "OFFSET = 3") == ("23", True)
    assert run("scenario/offset.py", "OFFSET = 3  # a comment") == ("23", False)


IN_PARTS = """
import numpy as np
from epikit.runtime.compile import apart, helper, kernel

@helper
def doubled(value: int) -> int:
    return 2 * value

@apart
def elsewhere(values: np.ndarray, index: int) -> int:
    return doubled(values[index]) + 1

@kernel
def whole(values: np.ndarray, index: int) -> int:
    return elsewhere(values, index) + doubled(100)
"""
CALL_IN_PARTS = """
import os, numpy
from epikit.base.side_work import allow_forks, usable_cores
from epikit.whole import whole
allow_forks({})
print(whole(numpy.arange(5), 3), (os.times().children_user > 0) == (usable_cores() > 1))
whole(numpy.arange(5), -1)  # in a kernel, no index counts from the end
"""


@pytest.mark.parametrize("may_fork", [False, True])
def test_a_step_that_is_compiled_apart_is_kept_with_its_kernel_and_has_its_bounds_checked(copy, may_fork):
    write(copy / "epikit/whole.py", IN_PARTS)
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    first, again = (python("-B", "-c", CALL_IN_PARTS.format(may_fork), cwd=copy, env=checked) for _ in range(2))
    assert first.stdout.split() == ["207", "True"]
    assert again.stdout.split()[0] == "207"
    assert ["compiling" in done.stderr for done in (first, again)] == [True, False]
    assert all("IndexError" in done.stderr for done in (first, again))


def test_compiled_code_takes_only_numbers_from_the_packages_that_the_cache_does_not_watch():
    compiled = 0
    for path in (ROOT / "epikit").rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        unwatched = {
            name.asname or name.name: getattr(importlib.import_module(node.module), name.name)
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith(UNSEEN_BY_KERNELS)
            for name in node.names
        }
        for function in (node for node in tree.body if isinstance(node, ast.FunctionDef)):
            if {"kernel", "helper", "inlined", "apart", "view"} & set(map(ast.unparse, function.decorator_list)):
                compiled += 1
                used = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)} & unwatched.keys()
                assert [name for name in used if not isinstance(unwatched[name], int | float)] == [], path
    assert compiled > 100


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of files")
def test_a_cache_that_cannot_be_written_costs_only_a_message(copy):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    done = python("-B", "-c", limit + CALL, cwd=copy)
    assert (done.returncode, done.stdout.strip()) == (0, "1")
    assert "cannot be kept" in done.stderr


SMALL = "population.size=300 population.infected=5 days=25 replicates=2 measure_reproduction=false"
STEPPED = [
    "model=covid testing=pooled_pcr control=[self_isolate,lockdown,vaccinate] engine=chain",
    "model=covid control=[self_isolate,vaccinate] engine=difference",
    "model=seiqr control=strict engine=exact",
    "model=seir population=ages control=isolate engine=exact",
    "model=seir engine=ode uncertain.r0={low:2,high:3}",
    "model=covid testing=pooled_pcr control=[manual_trace,vaccinate] engine=agent",
    "model=covid population=city testing=antigen control=[test_to_release,close_class,lockdown]",
]
STEP_THROUGH = """
import sys, pathlib, epikit
from epikit.results.files import save
for number, overrides in enumerate(sys.argv[1:]):
    save(epikit.run(*overrides.split()), pathlib.Path(f"{number}.nc"))
"""


def test_kernels_give_the_same_numbers_as_plain_python(tmp_path):
    commands = [f"{overrides} {SMALL}" for overrides in STEPPED]
    commands.append("model=screening replicates=2 testing.rounds=4")
    done = python(
        "-W", "error", "-c", STEP_THROUGH, *commands, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert (done.returncode, done.stderr) == (0, "")
    for number, overrides in enumerate(commands):
        assert_same_numbers(read(tmp_path / f"{number}.nc"), epikit.run(*overrides.split()))
