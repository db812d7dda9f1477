"""`control.vaccinate`: doses during the outbreak."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from epikit.base import checks, limits
from epikit.scenario.disease.disease import Disease
from epikit.scenario.groups import shares_by_group
from epikit.scenario.keys.declaration import ITS_MEASURE, declare, redeclared
from epikit.scenario.keys.types import Day, Names, Probability, ShareByGroup, by_day, start_date_of
from epikit.scenario.measures.measure import Measure

_DOSES = checks.whole(0, limits.PEOPLE)


def _doses(value: Any, info: ValidationInfo) -> int | dict[int, int]:
    """Read the doses a day: one number, or a mapping from days or dates to the number from then on."""
    if not isinstance(value, dict):
        return int(_DOSES(value))
    where = "control.vaccinate.per_day"
    schedule = by_day(value, where, start_date_of(info))
    return {day: checks.checked(_DOSES, doses, f"{where} of day {day}") for day, doses in schedule.items()}


class Vaccinate(Measure):
    called = "Vaccination"

    stop: Day | None = redeclared(Measure, "stop", needs="dose_plans")
    per_day: Annotated[int | dict[int, int], PlainValidator(_doses), _DOSES] | None = declare(
        None,
        "or days or dates to the doses a day from then on; null: 1% of the population",
        unit="doses a day",
        needs="dose_plans",
        needed_if=lambda doses: isinstance(doses, dict),
        in_titles="{} doses a day",
        sentence="Doses a day: {}.",
    )
    coverage: ShareByGroup = declare(
        1,
        "the most who accept a dose; or a share for each group",
        unit="share",
        needs="dose_plans",
        sentence="At most {:%} accept a dose.",
    )
    efficacy: Probability | None = declare(
        None,
        "that a dose works; null: 0.9, or 1 if the vaccinated compartment has transitions of its own",
        unit="chance",
        needs=ITS_MEASURE,
        sentence="{:%} of doses work.",
    )
    order: Names | None = declare(
        None,
        "groups that come first; the others follow together",
        needs=ITS_MEASURE,
        in_titles="doses first to {}",
        sentence="These groups are vaccinated first, in this order: {}.",
    )

    def with_efficacy(self, disease: Disease) -> "Vaccinate":
        """Fill in the default efficacy. Where the model has breakthrough infections, a failure must not count twice."""
        default = 1.0 if disease.exits(disease.vaccinated or "") else 0.9
        return self.model_copy(update={"efficacy": default if self.efficacy is None else self.efficacy})

    def coverage_of(self, groups: tuple[str, ...], key: str = "control.vaccinate") -> np.ndarray:
        """Return the share of each group who accept a dose. `key` is the measure's own."""
        return shares_by_group(self.coverage, groups, f"{key}.coverage", default=1)
