"""Work in forked copies gives what it gives in place, and leaves nothing behind."""

import signal
import subprocess
import sys
import time

import pytest

from epikit.base.cores import available_cores
from epikit.results.files import read
from tests.support import assert_same_numbers, python

pytestmark = pytest.mark.skipif(sys.platform != "linux" or available_cores() < 2, reason="nothing is forked here")

START = """
import os, pathlib, signal, time
from epikit.base.side_work import SideWork, allow_forks
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
"""


def printed(script):
    done = python("-c", START + script)
    assert done.stderr == ""
    return done.stdout.split()


@pytest.mark.parametrize(("permission", "in_copies"), [("allow_forks()", "True"), ("", "False")])
def test_results_and_errors_come_back_and_only_our_own_process_is_copied(permission, in_copies):
    script = f"""
{permission}
with SideWork() as side:
    squares = [side.start(lambda number=number: number**2) for number in range(5)]
    failure, process = side.start(lambda: 1 / 0), side.start(os.getpid)
print(*(square.result() for square in squares), type(failure.exception()).__name__, process.result() != os.getpid())
"""
    assert printed(script) == ["0", "1", "4", "9", "16", "ZeroDivisionError", in_copies]


def test_a_copy_that_is_killed_is_a_failure_and_work_without_room_is_done_in_place():
    script = """
allow_forks()
with SideWork() as side:
    killed = side.start(lambda: os.kill(os.getpid(), signal.SIGKILL))
    in_place = side.start(os.getpid, at_most=0)
print(type(killed.exception()).__name__, in_place.result() == os.getpid())
"""
    assert printed(script) == ["MemoryError", "True"]


def test_an_interruption_stops_the_copies_which_tidy_up(folder):
    script = """
def work():
    try:
        pathlib.Path("partial").touch()
        time.sleep(600)
    finally:
        pathlib.Path("partial").unlink()
allow_forks()
with SideWork() as side:
    side.start(work)
"""
    with subprocess.Popen([sys.executable, "-c", START + script], stderr=subprocess.DEVNULL) as process:
        while not (folder / "partial").exists():
            assert process.poll() is None
            time.sleep(0.01)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert not (folder / "partial").exists()


def test_a_sweep_writes_the_same_files_on_one_core_and_on_several(command, folder):
    sweep = ["-m", "population=town,ages", "control=strict", "replicates=20", "days=40", "hydra.run.dir=out"]
    assert python("-m", "epikit", *sweep).returncode == 0
    (folder / "out").rename(folder / "forked")
    assert command(*sweep)[0] == 0
    names = {path.relative_to(folder / "out") for path in (folder / "out").rglob("*.*") if path.is_file()}
    assert names == {path.relative_to(folder / "forked") for path in (folder / "forked").rglob("*.*") if path.is_file()}
    assert sum(name.suffix == ".png" for name in names) > 6
    for name in names:
        if name.suffix == ".nc":
            assert_same_numbers(read(folder / "out" / name), read(folder / "forked" / name))
        elif ".hydra" not in name.parts:
            assert (folder / "out" / name).read_bytes() == (folder / "forked" / name).read_bytes(), name
