"""Every shipped model × population × testing × control × engine is checked, and a set that covers every pair is run."""

import dataclasses
import itertools
import random
import re

import pytest

import epikit
from epikit.config.compose import Composer
from epikit.engines.registry import choose_engine
from epikit.scenario.validation.check import check_scenario
from tests.support import assert_conserves_people, recording

GROUPS = ["model", "population", "testing", "control", "engine"]
OPTIONS = {group: Composer().folders.get_group_options(group) for group in GROUPS}
# What each control must raise or lower, against which other control. Closures and tracing add quarantines to isolation.
EFFECTS = dict.fromkeys(["isolate", "strict", "strict_stated", "self_isolate"], ("found", 1, "none"))
EFFECTS |= {"lockdown": ("infections", -1, "none"), "vaccinate": ("vaccinations", 1, "none")}
EFFECTS |= {"manual_trace": ("quarantines", 1, "self_isolate"), "test_to_stay": ("tests", 1, "self_isolate")}
EFFECTS |= {"test_to_release": ("tests", 1, "manual_trace")}
TRACING = {"trace", "manual_trace", "test_to_stay", "test_to_release"}
DELAYED = {"self_isolate", *TRACING} - {"trace"}
# These differ from another option in values only.
LOOKALIKES = {"school_presymptomatic", "school_stated", "school_threshold", "seiqr_stated", "influenza", "measles"}
LOOKALIKES |= {"changchun", "shanghai", "strict_stated"}
NETWORKS = {"school", "city", "random", "recorded"}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    """A cell's values, at a small size."""
    people = {f"p{number}": f"{'AB'[number % 2]}{number % 4}" for number in range(12)}
    meetings = [(day, *pair, 30) for day in range(1, 29) for pair in itertools.combinations(people, 2)]
    files = recording(tmp_path_factory.mktemp("grid"), people, meetings)

    def of(model, population, testing, control):
        values = {"model": model, "population": population, "testing": testing, "control": control}
        values |= {"recorded": files, "school": {}}.get(population, {"population.size": 300, "population.infected": 9})
        if model.startswith("school") and population not in ("school", "city", "recorded"):
            values["r0"] = 3  # as the refusal without it advises
        if model in ("covid", "covid_loads", "influenza", "measles"):  # small networks cannot give measles its r0
            values |= {"r0": 3, "days": 60, "measure_reproduction": False}
        if testing != "none" and model not in ("pooling", "screening"):
            values["testing.coverage"] = 0.5  # or a perfect test leaves nobody for isolation to find
        return values | ({} if model == "pooling" else {"replicates": 40})

    return of


def can_run(model, population, testing, control, engine):
    """The table of engines, stated a second time."""
    if model in ("pooling", "screening"):
        programmes = ["pooled", "pooled_pcr", "ideal"]
        if model == "screening":
            programmes += ["individual", "antigen"]
        return (
            engine in ("auto", model)
            and testing in programmes
            and control == "none"
            and population not in {*NETWORKS, "ages"}
        )
    if testing == "outbreak" and control in ("none", "lockdown", "vaccinate"):  # nothing finds the first case
        return False
    if model == "covid_loads" and testing in ("individual", "pooled", "ideal"):  # their assays have no limit
        return False
    has_unit = {"close_class": NETWORKS - {"random"}, "close_grade": {"school", "recorded"}}
    has_unit["close_school"] = has_unit["close_class"]
    if population not in has_unit.get(control, [population]):
        return False
    if control in TRACING:
        return engine in ("auto", "agent")
    if engine == "difference":
        return testing == "none" and population not in NETWORKS
    if engine in ("exact", "ode"):
        if control == "self_isolate":
            return False
        continuous = (
            testing == "none" and not model.startswith("school") and (control != "vaccinate" or engine == "ode")
        )
        return continuous and population not in NETWORKS
    return engine in ("auto", "agent") or (engine == "chain" and population not in NETWORKS)


def test_any_three_options_are_accepted_or_refused_with_what_would_work(settings):
    composer, refusals = Composer(), set()
    options = [[name for name in OPTIONS[group] if name not in LOOKALIKES] for group in GROUPS[:-1]]
    for cell in itertools.product(*options):
        if sum(map(list.index, options, cell)) % min(map(len, options)):  # the rest still has every three together
            continue
        try:
            scenario = check_scenario(composer.compose(settings(*cell)))
        except epikit.ScenarioError as error:
            assert not any(can_run(*cell, engine) for engine in OPTIONS["engine"]), (cell, error)
            refusals.update(error.problems)
            continue
        for engine in OPTIONS["engine"]:
            try:
                choose_engine(dataclasses.replace(scenario, engine=engine))
            except epikit.ScenarioError as error:
                assert not can_run(*cell, engine), (cell, error)
                refusals.update(error.problems)
            else:
                assert can_run(*cell, engine), (cell, engine)
    assert [text for text in refusals if not re.search(r"\. .*(Use|[Cc]hoose) ", text)] == []


def cells_covering_every_pair():
    cells = [cell for cell in itertools.product(*OPTIONS.values()) if can_run(*cell)]
    random.Random(0).shuffle(cells)
    covered = set()
    for least_new in (10, 7, 4, 2, 1):
        for cell in cells:
            if len(pairs := set(itertools.combinations(enumerate(cell), 2)) - covered) >= least_new:
                covered |= pairs
                yield cell


@pytest.mark.parametrize("cell", list(cells_covering_every_pair()), ids="-".join)
def test_a_cell_runs_conserves_people_and_ignores_no_setting(settings, cell):
    model, population, testing, control, engine = cell
    values = settings(*cell[:-1]) | {"engine": engine}
    result = epikit.run(**values)
    if model == "pooling":
        assert 0 < result["total_tests"] <= 300
        return
    assert_conserves_people(result, {"school": 329, "recorded": 12}.get(population, 300))
    assert result["total_tests"].any() == (testing != "none" or control.startswith("test_to"))
    if control != "none":
        name, direction, without = EFFECTS.get(control, ("quarantines", 1, "isolate"))
        if testing == "outbreak" or (testing != "none" and control in DELAYED):
            # Their draws shift those of the tests before they act, and outbreak tests need what the control finds.
            if can_run(model, population, testing, without, engine):
                assert not result[name].equals(epikit.run(**values | {"control": without})[name])
            values = settings(model, population, "none", control) | {"engine": engine}
            result = epikit.run(**values)
        plain = epikit.run(**values | {"control": without})
        # Both runs are alike until the measure first acts, so the first difference is its own effect.
        gaps = direction * (result[name] - plain.get(name, 0)).sum(set(result[name].dims) - {"replicate", "day"})
        firsts = [run[abs(run) > 1e-6][0] for run in gaps.values if (abs(run) > 1e-6).any()]
        assert sum(firsts) > 0
