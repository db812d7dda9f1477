"""A result written by a release opens whole in every later one. The stored files are never rewritten."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import epikit
from epikit.report import make_report, write_report
from epikit.report.views import VIEWS, view_of
from epikit.results.jobs import is_sweep
from epikit.results.schema import FORMAT_VERSION
from epikit.results.stamp import config_of
from epikit.tasks import TASKS, prepare

STORED = Path(__file__).parent / "stored"
FILES = sorted(STORED.glob("format_*/*.nc"))


def fingerprint(item):
    """A variable's dimensions, and a digest of its values whatever their type in memory."""
    values = item.values.astype("datetime64[D]") if item.dtype.kind == "M" else item.values
    values = values.astype(float) if values.dtype.kind in "iuf" else values.astype(str)
    return [list(item.dims), hashlib.sha256(repr(np.ravel(values).tolist()).encode()).hexdigest()[:16]]


def test_there_is_a_file_of_each_kind():
    """A new task, a new view or a new format needs a stored file."""
    results = [epikit.load(path) for path in STORED.glob(f"format_{FORMAT_VERSION}/*.nc")]
    single_runs = [result for result in results if not is_sweep(result)]
    assert len(single_runs) < len(results), "there is no sweep"
    assert {config_of(result)["task"]["kind"] for result in single_runs} == set(TASKS)
    stored_views = [view_of(result) for result in single_runs]
    # The last view is for an outside engine's variables.
    assert [view.text.__module__ for view in VIEWS[:-1] if view not in stored_views] == []


def test_the_stored_files_hold_the_variables_of_each_feature():
    stored = {name for path in STORED.glob("format_*/*.json") for name in json.loads(path.read_text())}
    assert {"in_force", "treatments", "missed_by_pools", "ct", "region", "infections_by_variant", "line_list"} <= stored


def test_a_stored_line_list_is_still_read():
    result = epikit.load(STORED / "format_1/line_list.nc")
    assert epikit.line_list(result).groupby("replicate").size().tolist() == result["total_infections"].values.tolist()


def test_no_stored_file_has_lost_its_partner():
    assert [path.with_suffix(".json") for path in FILES] == sorted(STORED.glob("format_*/*.json"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_result_opens_whole_is_reported_and_its_config_still_holds(path, tmp_path):
    result = epikit.load(path)
    written = json.loads(path.with_suffix(".json").read_text())
    assert {name: fingerprint(result[name]) for name in written} == written
    assert write_report(result, make_report(result, figures=False), tmp_path)
    engine = prepare(config_of(result)).engine
    # A fit finds out only as it runs that its outbreak is small, and then takes the engine with chance.
    assert engine.name == result.attrs.get("engine", "chain") or "outbreaks_simulated" in result
