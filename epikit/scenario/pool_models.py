"""The two models that are about testing alone, and the settings that they have no use for."""

import math
from typing import ClassVar

import numpy as np

from epikit.base.errors import Problems, listing
from epikit.pooling.sizes import largest_pool
from epikit.scenario.disease.language import ModelKeys
from epikit.scenario.keys.reading import NonNegative, Probability
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.testing import Programme
from epikit.scenario.population.population import Population
from epikit.scenario.settings import Settings

SCREENING_ROUNDS = 60  # unless testing.rounds is given

_LONGEST_LINEAR_ROUND = 4  # days: the longest that the study ran
_NEARLY_CERTAIN = 0.75  # a round's chance of recovery; the study's reach 0.4
_LEAST_GROWTH_KEPT = 0.25  # of the growth rate without tests; at the study's rates the linear rule keeps over 0.4

_ONLY_WITH_A_DISEASE = (
    "start",
    "coverage",
    "capacity",
    "isolation_days",
    "confirm",
    "stagger",
    "weekdays",
    "participation",
)


class Pooling(ModelKeys):
    """One round of pooled tests."""


class Screening(ModelKeys):
    """Repeated rounds over a whole population."""

    COMPARTMENTS: ClassVar[list[str]] = ["QI", "QS", "NI", "NS"]  # held Q or not N; infected I or not S

    infections_per_day: NonNegative = 0.5
    recovery_per_day: Probability = 0.1
    compound: bool = False

    def linear_flaw(self, testing: Programme) -> str | None:
        """Why the study's rule, which is linear in a round's length, cannot be used for these rounds."""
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
    one_round = isinstance(model, Pooling)
    name = "model=pooling" if one_round else "model=screening"
    if testing is None or (one_round and testing.pool_size == 1):
        problems.add(f"{name} needs pools. Choose testing=pooled or testing=ideal.")
        return
    unused = [key for key in ("r0", "days", "outbreak_size") if getattr(settings, key) is not None]
    unused += ["measure_reproduction"] * settings.measure_reproduction
    unused += [f"population.{key}" for key in ("immune", "vaccinated") if np.any(getattr(population, key))]
    unused += [f"control.{measure}" for measure in control.changed()]
    unused += [f"testing.{key}" for key in testing.changed() if key in _ONLY_WITH_A_DISEASE]
    if one_round:
        with problems.gathering():
            largest_pool(testing.pool_assay, testing.max_pool_size, testing.min_sensitivity, "testing.")
        unused += [key for key in settings.changed() if key in ("stop_when_over", "start_date")]
        unused += ["replicates"] * bool(settings.replicates and not settings.uncertain)
        unused += [f"testing.{key}" for key in testing.changed() if key in ("every", "rounds")]
        unused += ["testing.delay"] * ("delay" in testing.changed() and not testing.assay)
        unused += ["testing.pool_size=adaptive"] * (testing.pool_size == "adaptive")
    if unused:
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
