"""The two models that are about testing alone, and the settings that they have no use for."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from epikit.base.errors import Problems, listing
from epikit.pooling.sizes import largest_pool
from epikit.scenario.disease.language import ModelKeys
from epikit.scenario.keys.declaration import declare
from epikit.scenario.keys.types import NonNegative, Probability
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.testing import Programme, replaced_keys
from epikit.scenario.population.population import Population
from epikit.scenario.settings import Settings

SCREENING_ROUNDS = 60  # unless testing.rounds is given
CLEARED_SHARE = 0.95  # of runs without a case at large, at which screening has cleared the outbreak

_LONGEST_LINEAR_ROUND = 4  # days: the longest that the study ran
_NEARLY_CERTAIN = 0.75  # a round's chance of recovery; the study's reach 0.4
_LEAST_GROWTH_KEPT = 0.25  # of the growth rate without tests; at the study's rates the linear rule keeps over 0.4


class Pooling(ModelKeys):
    """One round of pooled tests."""


class Screening(ModelKeys):
    """Repeated rounds over a whole population."""

    COMPARTMENTS: ClassVar[list[str]] = ["QI", "QS", "NI", "NS"]  # held Q or not N; infected I or not S

    infections_per_day: NonNegative = declare(0.5, "by each case who is not isolated", unit="people a day")
    recovery_per_day: Probability = declare(0.1, "that a case recovers", unit="chance a day")
    compound: bool = declare(
        False,
        "true compounds infection and recovery day by day. "
        "false keeps the study's linear rule [where it holds](../methods/screening.md#two-rules-of-spread)",
    )

    def linear_flaw(self, testing: Programme) -> str | None:
        """Say why the study's rule, which is linear in a round's length, does not hold here; None if it does."""
        if testing.every > _LONGEST_LINEAR_ROUND:
            return f"the study's linear rule is for rounds of up to {_LONGEST_LINEAR_ROUND} days"
        recovery = self.recovery_per_day * testing.every
        if recovery >= _NEARLY_CERTAIN:
            return f"the study's linear rule would have {min(recovery, 1):.0%} of cases recover in every round"
        waits = (testing.delay, testing.delay, testing.every - 2 * testing.delay)
        linear = math.log1p(-recovery) + sum(math.log1p(self.infections_per_day * days) for days in waits)
        compounded = testing.every * math.log1p(self.infections_per_day - self.recovery_per_day)
        if compounded > 0 and linear < _LEAST_GROWTH_KEPT * compounded:
            return "the study's linear rule would all but stop this growing outbreak, even with no testing"
        return None


def check_pool_model(
    model: Pooling | Screening,
    settings: Settings,
    population: Population,
    testing: Programme | None,
    control: Control,
    problems: Problems,
) -> None:
    """Add to `problems` whatever model=pooling or model=screening lacks, or has no use for."""
    one_round = isinstance(model, Pooling)
    name = "model=pooling" if one_round else "model=screening"
    if testing is None or (one_round and testing.pool_size == 1):
        problems.add(f"{name} needs pools. Choose testing=pooled or testing=ideal, with a pool_size above 1.")
        return
    if one_round:
        with problems.gathering():
            largest_pool(testing.pool_assay, testing.max_pool_size, testing.min_sensitivity, "testing.")
    if unused := list(_unused_keys("pooling" if one_round else "screening", settings, population, testing, control)):
        instead = (
            "use testing.rounds" if unused == ["days"] and not one_round else "choose a disease, as in model=seiqr"
        )
        problems.add(f"{name} has no use for {listing(unused, 'or')}. Remove that, or {instead}.")
    if not one_round and testing.delay > testing.every / 2:
        problems.add(
            f"testing.delay is {testing.delay:g} days, but a round of {testing.every} must hold two: for the pools "
            f"and for the retests. Lower it to {testing.every / 2:g}, or raise testing.every."
        )
    if population.structured:
        problems.add(
            f"{name} pools people at random, and has no use for groups or contacts. "
            "Choose population=town and set its size, or choose a disease, as in model=seiqr."
        )


def _unused_keys(
    kind: str, settings: Settings, population: Population, testing: Programme, control: Control
) -> Iterator[str]:
    """Name the keys that are set, though this kind of model has no use for them."""
    yield from (
        name
        for name in settings.changed()
        if name in ("r0", "days", "outbreak_size", "measure_reproduction", "record_infections")
    )
    if population.imports:
        yield "population.imports"
    yield from (f"population.{name}" for name in ("immune", "vaccinated") if np.any(getattr(population, name)))
    yield from (f"control.{measure}" for measure in control.changed())
    declared, replaced = Programme.declared_keys(), replaced_keys(dict(testing))
    for name in testing.changed():
        if kind not in declared[name].pool_models and name not in replaced:
            yield f"testing.{name}"
    if kind == "pooling":
        yield from (name for name in settings.changed() if name in ("stop_when_over", "start_date"))
        if settings.replicates and not settings.uncertain:
            yield "replicates"
        if testing.pool_size == "adaptive":
            yield "testing.pool_size=adaptive"
