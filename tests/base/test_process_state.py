"""epikit changes nothing for other code in the process, and keeps to its own share of the machine."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from omegaconf import OmegaConf

import epikit
from epikit.base import cores
from epikit.results.files import save
from tests.support import assert_same_numbers, python, write


def test_other_code_compiles_and_keeps_its_resolvers():
    before = OmegaConf.has_resolver("now")
    epikit.run("model.note=${now:%Y}", days=2, replicates=1)
    made = {}
    exec("def double(x): return 2 * x", made)
    assert numba.njit(made["double"])(2) == 4
    assert OmegaConf.has_resolver("now") == before


@pytest.mark.parametrize("engine", ["ode", "chain"])
def test_runs_from_several_threads_agree_and_leave_the_warnings_as_they_were(engine):
    def run(r0):
        return epikit.run(
            f"model.parameters.infectious_days={r0} + 1", model="seir", engine=engine, r0=r0, replicates=9
        )

    alone, filters = list(map(run, range(1, 13))), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(1, 13)))
    assert warnings.filters == filters
    # Only now, since xarray changes the filters as it compares, and takes no lock for that.
    for one, other in zip(alone, together, strict=True):
        assert_same_numbers(one, other)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/slurm/job",
            {"slurm/memory.max": "9000", "slurm/job/memory.max": "max", "slurm/job/cpu.max": "150000 100000"},
        ),
        (
            "4:memory:/job\n3:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": "9000",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "2",
                "cpu,cpuacct/job/cpu.cfs_period_us": "1",
            },
        ),
    ],
)
def test_the_limits_are_those_of_our_own_control_group(tmp_path, monkeypatch, groups, files):
    for name, text in files.items():
        write(tmp_path / name, text)
    monkeypatch.setattr(cores, "_OWN_GROUPS", write(tmp_path / "own", groups))
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    assert (cores.memory_limits(), cores._quota.__wrapped__()) == ([9000], 2)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(tmp_path, suffix):
    script = write(
        tmp_path / "own.py", "from epikit.runtime.compile import kernel\n@kernel\ndef one(): return 1\nprint(one())"
    )
    settings = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    assert python(script, **settings).stdout == "1\n"
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert python(script, **settings).stdout == "1\n"
    assert file.stat().st_size > 40


def test_a_locked_result_is_in_use_and_not_damaged(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    save(epikit.run(days=2, replicates=1), tmp_path / "result.nc")
    with (tmp_path / "result.nc").open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(epikit.ScenarioError, match="is in use"):
            epikit.load(tmp_path)
    assert epikit.load(tmp_path).attrs["Conventions"].startswith("CF-")
