import numpy as np
import pytest
import xarray as xr

import epikit
from epikit.results.files import save
from epikit.results.jobs import one_job
from tests.support import assert_same_numbers


def test_what_is_saved_loaded_and_rerun_gives_the_same_numbers(folder):
    result = epikit.run(control="strict", replicates=30, seed=7, start_date="2022-03-01")
    assert not list(folder.iterdir())
    save(result, folder / "result.nc")
    for again in (epikit.load(folder), xr.load_dataset(folder / "result.nc"), epikit.rerun(folder)):
        xr.testing.assert_identical(again, result)
    assert result["date"].sel(day=31) == np.datetime64("2022-04-01")


def test_every_variable_is_described():
    result = epikit.sweep(r0=[2, 3], replicates=2)
    assert all({"long_name", "units"} <= item.attrs.keys() for item in result.variables.values())
    assert result.attrs["format_version"] == 1
    assert result.attrs["epikit_version"] == epikit.__version__


def test_jobs_of_different_shapes_merge_and_come_apart_again():
    merged = epikit.sweep(model=["sir", "seiqr"], days=[5, 8], replicates=3)
    assert merged["people"].sel(model="sir", compartment="Q").isnull().all()
    for place, model, days in (({"model": 0, "days": 0}, "sir", 5), ({"model": 1, "days": 1}, "seiqr", 8)):
        alone = epikit.run(model=model, days=days, replicates=3)
        assert_same_numbers(one_job(merged, place).reindex_like(alone), alone)
        assert one_job(merged, place).sizes == alone.sizes


def test_a_sweep_is_rerun_whole_or_in_part():
    merged = epikit.sweep("population.size=100,200", control=["none", "strict"], replicates=5)
    assert_same_numbers(epikit.rerun(merged), merged)
    part = merged.sel(control="strict")
    assert np.array_equal(epikit.rerun(part)["people"], part["people"])


def test_a_failed_job_warns_and_a_wholly_faulty_sweep_raises():
    with pytest.warns(UserWarning, match="r0=-1 failed"):
        merged = epikit.sweep(r0=[2, -1], replicates=2)
    assert merged["attack_rate"].sel(r0=-1).isnull().all()
    with pytest.raises(epikit.ScenarioError, match="Did you mean r0"):
        epikit.sweep(ro=[2, 3])
