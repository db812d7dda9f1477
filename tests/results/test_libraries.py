"""Our shortcuts through xarray and NetCDF give the same results as the plain way, and affect no other thread."""

from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
import xarray as xr

from epikit.base.process_state import process_lock
from epikit.results.files import read, save
from epikit.results.schema import make_dataset
from epikit.results.stamp import stamp

PRIVATE_METHOD = "_replace_with_new_dims"


def small_dataset():
    return make_dataset({"tests": ("day", [3, 4], {"units": "kits"}), "attack_rate": 0.5}, {"day": np.arange(2)})


def test_xarray_still_has_the_quick_way_to_build_a_dataset(monkeypatch):
    monkeypatch.setattr(xr.Dataset, "assign", lambda *_: pytest.fail("the slow way was taken"))
    assert small_dataset()["tests"].attrs == {"long_name": "tests used", "units": "kits"}


@pytest.mark.parametrize(
    "changed",
    [None, lambda self, variables, required: None, lambda self, dims=None, data=None: self],
    ids=["removed", "another argument", "another first argument"],
)
def test_a_dataset_is_the_same_if_xarrays_private_method_changes(monkeypatch, changed):
    expected = small_dataset()
    if changed:
        monkeypatch.setattr(xr.Dataset, PRIVATE_METHOD, changed)
    else:
        monkeypatch.delattr(xr.Dataset, PRIVATE_METHOD)
    built = small_dataset()
    monkeypatch.undo()
    xr.testing.assert_identical(built, expected)


@pytest.mark.parametrize("container", [list, np.array, lambda labels: np.array(labels, object)])
def test_equal_labels_of_different_types_keep_their_types(container):
    for labels in ([0, 1], [0.0, 1.0], [False, True]):
        stored = make_dataset({}, {"level": container(labels)})["level"].values.tolist()
        assert list(map(type, stored)) == list(map(type, labels))


def test_the_chunk_cache_is_changed_only_under_the_lock_and_is_put_back(tmp_path, monkeypatch):
    def is_free():
        acquired = process_lock.acquire(blocking=False)
        if acquired:
            process_lock.release()
        return acquired

    def set_and_record(*settings):
        with ThreadPoolExecutor(1) as other_thread:
            was_free.append(other_thread.submit(is_free).result())
        set_chunk_cache(*settings)

    was_free, before, set_chunk_cache = [], netCDF4.get_chunk_cache(), netCDF4.set_chunk_cache
    monkeypatch.setattr(netCDF4, "set_chunk_cache", set_and_record)
    save(stamp(small_dataset(), {}, {}, []), tmp_path / "result.nc")
    read(tmp_path / "result.nc")
    assert was_free == [False] * 4
    assert netCDF4.get_chunk_cache() == before
