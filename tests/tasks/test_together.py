"""The jobs of a sweep and the candidates of a search that run together give what each gives alone."""

import numpy as np
import pytest
import xarray as xr

import epikit
from epikit.config.compose import Composer
from epikit.tasks import TASK_KEYS, prepare, together
from epikit.tasks.sweep import jobs_together
from tests.scenario.keys_in_use import in_use
from tests.tasks.uncertainty.test_batches import BATCHED, RANGES

SMALL = "model=seir population.size=3000 population.infected=20 days=30 replicates=3 measure_reproduction=false"
SHARES = [0.6, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 0.8]
R0S = [0, 0.5, 0.8, 1, 1.2, 1.5, 2, 3, 5, 10]


@pytest.fixture
def both_ways(monkeypatch):
    """Return a function that makes a result with batches and without, and counts the configs that shared a batch."""

    def compare(make):
        batches, split = [], together.split_by_draw
        monkeypatch.setattr(
            together, "split_by_draw", lambda batch, draws: batches.append(draws) or split(batch, draws)
        )
        batched = make()
        monkeypatch.setattr(together, "_FEWEST", np.inf)
        alone = make()
        assert (batched.attrs, list(batched.variables)) == (alone.attrs, list(alone.variables))
        for name, variable in alone.variables.items():
            ours = batched.variables[name]
            assert (ours.dtype, ours.attrs) == (variable.dtype, variable.attrs), name
            xr.testing.assert_allclose(ours, variable, rtol=1e-9, atol=1e-12)
        return sum(batches)

    return compare


def sweep(overrides, key, values):
    small = SMALL.replace("population.size=3000", "") if "population=school" in overrides else SMALL
    return lambda: epikit.sweep(*f"{small} {overrides}".split(), **{key: values})


@pytest.mark.parametrize("name", BATCHED)
def test_a_sweep_over_each_key_that_is_declared_batched(both_ways, name):
    overrides, key = in_use(name)
    is_count = BATCHED[name].bounds.whole or ".when." in name
    values = list(range(2, 9)) if is_count else np.linspace(*RANGES.get(name, (0.21, 0.61)), 7).tolist()
    assert both_ways(sweep(overrides, key, values)) >= 5


HOSPITAL = "model=covid model.compartments.Q.role=isolated model.transitions.out={from:Q,to:R,mean_days:5}"
COMPETING = "model.transitions.missed={from:E,to:R,rate:0.2}"
SD = "model.parameters.latent_days=3 model.transitions.onset.sd_days=1"
CASES = {
    "notes that quote R": ("model=seiqr control=strict measure_reproduction=true", "r0", R0S, 7),
    "a key whose 0 switches a measure off": ("control=isolate", "control.isolate.at_onset", SHARES, 8),
    "notes on competing exits": (f"population=ages {COMPETING}", "model.transitions.missed.rate", SHARES, 8),
    "notes on Erlang stays": (f"engine=exact {SD}", "model.transitions.onset.sd_days", np.linspace(1.2, 1.29, 6), 6),
    "notes on the chance of death": (
        f"{HOSPITAL} control=isolate measure_reproduction=false",
        "model.parameters.hospital_fatality",
        SHARES,
        8,
    ),
    "notes on lost imports": ("population.imports={25:200}", "r0", [2, 3, 5, 8, 12, 20, 30], 7),
    "notes on late turns": ("engine=difference days=60", "r0", np.linspace(1.5, 4, 12), 12),
    "a note from a threshold on": ("outbreak_size=2900", "population.infected", list(range(40, 170, 10)), 6),
    "stays that the engine refuses": ("", "model.parameters.latent_days", np.linspace(0.55, 4.05, 15), 8),
    "a fraction among whole numbers": ("control=lockdown", "control.reduce.start", [2, 3, 4, 4.5, 5, 6, 7], 0),
    "prices, R by day and days reduced": (
        "control=lockdown costs.day_reduced=2 measure_reproduction=true",
        "control.reduce.by",
        SHARES,
        8,
    ),
    "variants": ("model.variants.new={imports:{3:5}}", "model.variants.new.transmission", R0S, 8),
    "one value that makes two quarantines alike": (
        "population=city control=[trace,close_class] control.close.adherence=0.4",
        "control.trace.adherence",
        SHARES,
        7,
    ),
    "a network with distances": ("population=school", "r0", [1.2, 1.5, 2, 2.5, 3, 4], 6),
    "dates": ("start_date=2024-01-01 population.regions={a:3,b:2}", "r0", R0S, 8),
    "another key beside it": ("control=none,lockdown seed=1,2", "r0", R0S, 32),
    "a value that follows it": ("model.parameters.latent_days=${r0}", "r0", R0S[4:], 6),
    "a stay with the least spread that it can have": (
        "population.size=2e4 population.infected=200 model.transitions.onset.sd_days=0.4",
        "model.parameters.latent_days",
        [1.2, 2, 2.2, 3.8, 4, 7.2],
        6,
    ),
    "the most dispersion that the stays allow": ("", "model.dispersion", [0.2, 0.3, 0.4, 0.6, 0.8, 0.9, 1.25], 6),
    "a formula that is 0 at both ends": (
        "stop_when_over=true model.outside_rate='0.001*(x-2)*(9-x)'",
        "model.parameters.x",
        list(range(2, 10)),
        6,
    ),
    "a formula that is 0 in the middle": (
        "model.transitions.relapse={from:R,to:I,rate:'0.01*(x-5)**2'}",
        "model.parameters.x",
        list(range(2, 9)),
        6,
    ),
    "a stay that is short in the middle": (
        "engine=exact control=isolate model.parameters.latent_days='0.5+(x-5)**2'",
        "model.parameters.x",
        list(range(2, 9)),
        6,
    ),
    "a random network": ("population=random", "r0", [1.2, 1.5, 2, 2.5, 3, 4], 6),
    "R under a policy with dates": ("control=isolate control.isolate.start=5", "r0", R0S, 0),
    "runs without the policy": ("control=isolate compare_with_nothing=true", "r0", R0S, 0),
    "a line list": ("record_infections=1", "r0", R0S, 0),
    "uncertain inputs": ("uncertain.model.parameters.latent_days={low:2,high:4}", "r0", R0S, 0),
    "a key that takes no draws": ("", "population.size", list(range(2000, 2008)), 0),
    "the ODE": ("engine=ode", "r0", R0S, 0),
}


@pytest.mark.filterwarnings("ignore:The job .* failed")
@pytest.mark.parametrize("case", CASES)
def test_a_sweep_has_the_notes_and_numbers_of_its_jobs(both_ways, case):
    *arguments, in_batches = CASES[case]
    assert both_ways(sweep(*arguments)) == in_batches


def test_jobs_whose_r_must_be_measured_run_alone():
    def configs(measured):
        values = {"model": "seir", "testing": "pooled", "replicates": 2, "days": 5, "measure_reproduction": measured}
        return {job: Composer(tasks=TASK_KEYS).compose(values | {"r0": r0}) for job, r0 in enumerate(R0S)}

    assert [len(list(jobs_together({"r0": R0S}, configs(flag), prepare))) for flag in (False, True)] == [8, 0]


def test_a_sweep_that_ran_together_runs_again_alike():
    result = sweep("model=seiqr control=strict", "r0", R0S)()
    xr.testing.assert_identical(epikit.rerun(result), result)


ISOLATION = "control.isolate.at_infection", "control.isolate.at_onset"
WHOLE = "population.infected", "control.reduce.start"


@pytest.mark.parametrize(
    ("task", "overrides"),
    [
        ({"vary": {ISOLATION[0]: {"low": 0, "high": 1}}}, ""),
        ({"vary": {key: {"low": 2, "high": 6} for key in WHOLE}}, "engine=difference control=lockdown"),
        ({"vary": {ISOLATION[0]: SHARES, ISOLATION[1]: [0.2, 0.9]}}, "costs.day_held=3"),
        ({"vary": {ISOLATION[0]: SHARES}, "goal": "policy_reproduction < 1"}, ""),
    ],
    ids=["a range", "two ranges", "lists", "a goal on R"],
)
def test_a_search_finds_what_it_would_one_candidate_at_a_time(both_ways, task, overrides):
    typed = f"{SMALL} replicates=20 control=isolate task=search {overrides}".split()
    assert both_ways(lambda: epikit.run(*typed, task=task)) >= 3
