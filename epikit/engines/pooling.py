"""The pooling engine: one round of pooled tests, worked out exactly."""

import math
from typing import Any

import numpy as np
import xarray as xr

from epikit import pooling
from epikit.base import limits
from epikit.engines.registry import register
from epikit.pooling.core import cost
from epikit.pooling.ct import CtAssay, best_ct_designs, largest_pools_that_find
from epikit.pooling.finite import wrong_verdicts
from epikit.results.schema import make_dataset
from epikit.scenario.ct_values import ct_assay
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
    cases, samples = population.cases, scenario.ct_values
    assay = ct_assay(testing, samples) if samples else testing.pool_assay
    infected = cases.infected.tolist() if cases else [population.infected]
    by_count = {count: _round(population.size, count, testing, assay) for count in set(infected)}
    rounds = [by_count[count] for count in infected]
    # With nobody infected the best pool is everyone, which would stretch the axis for all other dates.
    marked = [figures["best_pool_size"] for figures, count in zip(rounds, infected, strict=True) if count or not cases]
    sizes = _sizes_shown([*marked, rounds[0].get("chosen_pool_size", 1)], population.size)
    errors, strong = assay.for_kernels, np.broadcast_to(assay.strong_share(sizes), sizes.shape)
    for count, figures in by_count.items():
        figures["tests_per_person"] = [
            cost(errors, count / population.size * share, size)
            for size, share in zip(sizes.tolist(), strong.tolist(), strict=True)
        ]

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
    coordinates = {"pool_size": sizes, "design": _DESIGNS}
    if cases:
        coordinates["date"] = cases.dates.astype("datetime64[s]")
    if samples and isinstance(assay, CtAssay):
        coordinates["sample"] = samples.lines
        variables |= {
            "pool_sensitivity": (["pool_size"], assay.sensitivity * strong),
            "ct": (["sample"], samples.ct),
            "largest_pool_to_find": (["sample"], largest_pools_that_find(samples.ct, testing.ct_limit)),
            "ct_limit": float(testing.ct_limit),
            "least_sensitivity": float(assay.least_sensitivity(testing.min_sensitivity)),
            "largest_pool_size": _largest_size(population.size, testing, assay),
        }
    return make_dataset(variables, coordinates)


def _largest_size(people: int, testing: Programme, assay: CtAssay) -> int:
    """Return the largest pool that keeps the least sensitivity and is allowed."""
    return min(assay.largest_size(testing.min_sensitivity), testing.max_pool_size or people, people, limits.POOL_SIZE)


def _round(people: int, infected: int, testing: Programme, assay: pooling.Assay) -> dict[str, Any]:
    """Return one round's result variables, by name."""
    prevalence, least = infected / people, testing.min_sensitivity
    if isinstance(assay, CtAssay):
        best_by_design = best_ct_designs(prevalence, assay, _largest_size(people, testing, assay), least, people)
    else:
        best_by_design = pooling.best_designs(
            prevalence, assay, max_pool_size=testing.max_pool_size, min_sensitivity=least, people=people
        )
    designs = [best_by_design.get(name, _NO_DESIGN) for name in _DESIGNS]
    best_size = int(best_by_design["dorfman"].sizes)
    used_size = testing.pool_size if isinstance(testing.pool_size, int) else best_size
    tests = pooling.total_tests(people, infected, used_size, assay)
    if isinstance(assay, CtAssay):
        missed, false_positives = wrong_verdicts(people, infected, used_size, assay)
    else:
        accuracy = pooling.dorfman(prevalence, used_size, assay)
        missed, false_positives = (
            infected * (1 - accuracy.sensitivity),
            (people - infected) * (1 - accuracy.specificity),
        )
    return {
        "cases": infected,
        "best_pool_size": best_size,
        "best_tests_per_person": pooling.tests_per_person(prevalence, best_size, assay),
        **({"chosen_pool_size": used_size} if isinstance(testing.pool_size, int) else {}),
        "total_tests": tests.mean,
        "total_tests_sd": tests.sd,
        "missed_cases": missed,
        "false_positives": false_positives,
        "sqrt_rule": pooling.sqrt_rule(prevalence),
        **{f"design_{name}": [getattr(design, name) for design in designs] for name in vars(_NO_DESIGN)},
    }


def _sizes_shown(marked: list[int], people: int) -> np.ndarray:
    """Return the pool sizes for the cost curve: all small ones, a spread of larger ones, and those in `marked`."""
    largest = min(people, max(100, 3 * max(marked)))
    spread = np.geomspace(1, largest, 200).round().astype(int)
    return np.unique([*range(1, min(largest, _EVERY_SIZE_UP_TO) + 1), *spread, *marked])
