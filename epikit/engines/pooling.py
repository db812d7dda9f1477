"""The pooling engine: one round of pooled tests, worked out exactly."""

import math
from typing import Any

import numpy as np
import xarray as xr

from epikit import pooling
from epikit.engines.registry import register
from epikit.pooling.core import cost
from epikit.results.schema import make_dataset
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario

_DESIGNS = ["individual", "dorfman", "three_stage", "array"]
_NO_DESIGN = pooling.Design("", *[math.nan] * 5)
_EVERY_SIZE_UP_TO = 500


@register("pooling", abilities=["pooling"], deterministic=True)
def one_round(scenario: Scenario) -> xr.Dataset:
    """Work out one round for the population's infected, or for each date of its series of cases."""
    population, testing = scenario.population, scenario.testing
    assert testing is not None
    cases = population.cases
    infected = cases.infected.tolist() if cases else [population.infected]
    by_count = {count: _round(population.size, count, testing) for count in set(infected)}
    rounds = [by_count[count] for count in infected]
    # With nobody infected the best pool is everyone, which would stretch the axis for all other dates.
    marked = [figures["best_pool_size"] for figures, count in zip(rounds, infected, strict=True) if count or not cases]
    sizes = _sizes_shown([*marked, rounds[0].get("chosen_pool_size", 1)], population.size)
    errors = testing.pool_assay.for_kernels
    for count, figures in by_count.items():
        figures["tests_per_person"] = [cost(errors, count / population.size, size) for size in sizes.tolist()]

    variables: dict[str, Any] = {"people_tested": ((), population.size)}
    for name in rounds[0]:
        if name.startswith("design_"):
            dims = ["design"]
        elif name == "tests_per_person":
            dims = ["pool_size"]
        else:
            dims = []
        values = np.array([figures[name] for figures in rounds])
        variables[name] = (["date", *dims], values) if cases else (dims, values[0])
    dates = {"date": cases.dates.astype("datetime64[s]")} if cases else {}
    return make_dataset(variables, {"pool_size": sizes, "design": _DESIGNS, **dates})


def _round(people: int, infected: int, testing: Programme) -> dict[str, Any]:
    """Return one round's result variables, by name."""
    prevalence, assay = infected / people, testing.pool_assay
    best_by_design = pooling.best_designs(
        prevalence, assay, max_pool_size=testing.max_pool_size, min_sensitivity=testing.min_sensitivity, people=people
    )
    designs = [best_by_design.get(name, _NO_DESIGN) for name in _DESIGNS]
    best_size = int(best_by_design["dorfman"].sizes)
    used_size = testing.pool_size if isinstance(testing.pool_size, int) else best_size
    tests = pooling.total_tests(people, infected, used_size, assay)
    accuracy = pooling.dorfman(prevalence, used_size, assay)
    return {
        "cases": infected,
        "best_pool_size": best_size,
        "best_tests_per_person": pooling.tests_per_person(prevalence, best_size, assay),
        **({"chosen_pool_size": used_size} if isinstance(testing.pool_size, int) else {}),
        "total_tests": tests.mean,
        "total_tests_sd": tests.sd,
        "missed_cases": infected * (1 - accuracy.sensitivity),
        "false_positives": (people - infected) * (1 - accuracy.specificity),
        "sqrt_rule": pooling.sqrt_rule(prevalence),
        **{f"design_{name}": [getattr(design, name) for design in designs] for name in vars(_NO_DESIGN)},
    }


def _sizes_shown(marked: list[int], people: int) -> np.ndarray:
    """Return the pool sizes for the cost curve: all small ones, a spread of larger ones, and those in `marked`."""
    largest = min(people, max(100, 3 * max(marked)))
    spread = np.geomspace(1, largest, 200).round().astype(int)
    return np.unique([*range(1, min(largest, _EVERY_SIZE_UP_TO) + 1), *spread, *marked])
