"""Draws that run together give what each gives alone."""

import numpy as np
import pytest

from epikit.base.per_draw import PerDraw
from epikit.base.tree import with_values
from epikit.config.compose import Composer
from epikit.config.overrides import read_request
from epikit.scenario.catalogue import scenario_keys
from epikit.scenario.validation.check import check_scenario
from epikit.tasks.running import engine_for
from epikit.tasks.uncertainty.batches import DrawRunner
from tests.scenario.keys_in_use import in_use

RATES = {"r0": (1.5, 3), "model.parameters.latent_days": (1.5, 4), "model.parameters.infectious_days": (3, 8)}
CHANGING = {
    "model.transmission_factor.10": (0.5, 1.2),
    "model.season.amplitude": (0.1, 0.3),
    "model.outside_rate": (1e-5, 1e-4),
    "control.reduce.by": (0.1, 0.6),
    "control.reduce.start": (0, 20),
    "population.infected": (5, 40),
    "costs.day_reduced": (1.0, 5.0),
}
ISOLATION = {
    "control.isolate.at_infection": (0.05, 0.3),
    "control.isolate.at_onset": (0.1, 0.6),
    "control.isolate.daily.symptomatic": (0.05, 0.3),
    "control.isolate.adherence": (0.5, 0.9),
    "model.compartments.E.infectiousness": (0.1, 0.9),
}
TESTS = {"testing.sensitivity": (0.6, 0.95), "testing.specificity": (0.95, 0.999), "testing.coverage": (0.2, 0.9)}
SPREAD = {"model.transitions.onset.sd_days": (1.0, 2.0), "model.dispersion": (0.1, 0.5), "r0": (1.5, 3)}
EVERYTHING = "control=lockdown model.season.peak=20 model.transmission_factor.0=1 population.immune=0.2"
ENGINES = ("chain", "difference", "ode", "exact", "agent")
CASES = [
    *((f"engine={engine} {EVERYTHING}", RATES | CHANGING | ISOLATION) for engine in ENGINES),
    *(
        (f"engine={engine} population=ages model.parameters.latent_days=3", SPREAD)
        for engine in ENGINES
        if engine != "exact"
    ),
    ("engine=exact population=ages", RATES),
    ("engine=exact model.parameters.latent_days=3", {"model.transitions.onset.sd_days": (1.2, 2.0)}),
    ("population=city control=trace", {"r0": (1.2, 6)}),
    *((f"engine={engine} population=ages control=lockdown", RATES | ISOLATION) for engine in ("chain", "ode")),
    *((f"engine={engine} testing=pooled", RATES | TESTS) for engine in ("chain", "agent")),
    ("testing=antigen", {"assays.antigen.sensitivity": (0.5, 0.9), "assays.antigen.price": (1.0, 9.0)}),
    ("engine=difference control=vaccinate", RATES),
    (f"population=city {EVERYTHING}", RATES | CHANGING | ISOLATION),
    (
        "model=covid population=school population.infected=5 control=self_isolate",
        {"model.parameters.symptomatic_days": (2, 4), "control.isolate.at_onset": (0.3, 0.9)},
    ),
    (
        "model=covid population=city population.vaccinated=0.3 model.variants.new={escape:0.3,imports:{3:5}}",
        {"model.parameters.vaccine_efficacy": (0.3, 0.9), "model.parameters.asymptomatic": (0.2, 0.6)},
    ),
]


@pytest.mark.parametrize(("overrides", "ranges"), CASES, ids=[case[0] for case in CASES])
def test_draws_run_together_as_they_do_alone(overrides, ranges):
    assert_together_as_alone(overrides, ranges)


RANGES = {
    "model.transitions.NAME.mean_days": (1.5, 4.0),
    "model.transitions.NAME.sd_days": (1.0, 2.0),
    "model.transmission_per_second": (1e-4, 3e-4),
    "model.outside_rate": (1e-4, 1e-3),
    "r0": (1.5, 3.0),
}
BATCHED = {name: declared for name, declared in scenario_keys() if declared.batched}
RANGES |= {name: (0.5, 7.5) for name in BATCHED if name.endswith((".above", ".until_below"))}
RANGES |= {name: (1, 6) for name in BATCHED if name.endswith(".over_days")}


@pytest.mark.parametrize("name", BATCHED)
def test_every_key_that_is_declared_batched_gives_each_draw_its_own_value(name):
    overrides, key = in_use(name)
    assert_together_as_alone(overrides, {key: RANGES.get(name, (2, 20) if BATCHED[name].bounds.whole else (0.2, 0.6))})


def test_a_table_that_forgets_the_draws_fails_loudly():
    draws = PerDraw(np.array([0.2, 0.4]))
    for forgetful in (float, int, lambda x: 1 - x, lambda x: x < 1, np.exp, lambda x: np.array([x], float)):
        with pytest.raises(TypeError):
            forgetful(draws)


def assert_together_as_alone(overrides, ranges):
    typed = f"model=seir population.size=3000 population.infected=20 days=30 measure_reproduction=true {overrides}"
    generator = np.random.default_rng(0)
    values = {
        key: generator.integers(*ends, 5) if all(type(end) is int for end in ends) and "model" not in key
        else generator.uniform(*ends, 5)
        for key, ends in ranges.items()
    }  # fmt: skip
    config = Composer().compose(read_request(typed.split(), {}, sweeping=False).values)
    if "population=school" in overrides:
        del config["population"]["size"]
    config = with_values(config, {key: column[0].item() for key, column in values.items()})
    scenario = check_scenario(config)
    runner = DrawRunner(config, scenario, engine_for(scenario), values)
    streams = np.array([3, 0, 7, 1, 2])
    ((rows, together),) = runner.parts(values, streams)
    assert rows.tolist() == [0, 1, 2, 3, 4]
    together = runner.run(values, streams, lambda part: part)
    runner.unbatched_keys = list(values)
    alone = runner.run(values, streams, lambda part: part)
    at_first_draw = runner.run(
        {key: column[:1].repeat(5) for key, column in values.items()}, streams, lambda part: part
    )
    assert not alone.equals(at_first_draw)  # or the keys would have no effect here
    assert set(together) == set(alone)
    for name in set(alone) - {"peak_day"}:
        # The ODE has two solvers, each good to a millionth a step.
        tolerances = {"rtol": 1e-4, "atol": 1e-5} if "engine=ode" in overrides else {"rtol": 1e-7}
        np.testing.assert_allclose(together[name].astype(float), alone[name].astype(float), **tolerances, err_msg=name)
