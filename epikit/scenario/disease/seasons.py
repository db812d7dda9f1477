"""Transmission that changes with time."""

import datetime
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from epikit.base import checks
from epikit.base.checks import ANY_NUMBER, NON_NEGATIVE, Bounds
from epikit.base.per_draw import as_column, stack_last
from epikit.scenario.disease.quantities import Quantities
from epikit.scenario.keys.declaration import DAY_OR_DATE, REQUIRED, Record, declare
from epikit.scenario.keys.types import by_day, day_of

_AMPLITUDE = Bounds(
    0, 1, complaint="it lies between 0 and 1, or transmission would turn negative. For 20% each way, write 0.2."
)
_PERIOD = Bounds(2, complaint="it is in days, and at least 2. A year is 365.")


class SeasonKeys(Record):
    amplitude: Annotated[Any, _AMPLITUDE] = declare(
        REQUIRED,
        "by which transmission swings each way",
        unit="share",
        batched=True,
        sentence="Transmission swings by {:%} each way with the season.",
    )
    peak: Annotated[Any, ANY_NUMBER] = declare(REQUIRED, "on which transmission is highest", unit=DAY_OR_DATE)
    period: Annotated[Any, _PERIOD] = declare(365, "from one peak to the next", unit="days")


@dataclass(frozen=True)
class Timeline:
    """What multiplies transmission at each time, in days."""

    amplitude: float = 0.0
    peak: float = 0.0
    period: float = 365.0
    factors: dict[int, float] = field(default_factory=dict)  # by day, in order

    def __bool__(self) -> bool:
        return bool(self.amplitude or self.factors)

    def __call__(self, time: Any) -> Any:
        """Return the multiple of transmission at these times, by draw if the draws differ."""
        wave = np.cos(2 * np.pi * (time - self.peak) / self.period) if self.amplitude else 0.0 * time
        season = 1 + as_column(self.amplitude) * wave
        if not self.factors:
            return season
        days, values = list(self.factors), stack_last([as_column(value) for value in self.factors.values()])
        if values.ndim == 1:
            return season * np.interp(time, days, values)
        # Interpolation is linear in the values, so one set of weights serves all draws.
        return season * (values[:, 0] @ [np.interp(time, days, unit) for unit in np.eye(len(days))])


def build_timeline(
    season: SeasonKeys | None, factor: Any, numbers: Quantities, start: datetime.date | None
) -> Timeline:
    """Read `model.season` and `model.transmission_factor`. A day may come before day 0, as a peak often does."""
    key = "model.transmission_factor"
    given: dict[int, Any] = {}
    if isinstance(factor, dict):
        given = by_day(factor, key, start)
    elif factor is not None:
        given = {0: factor}
    factors = {day: numbers.for_all(value, f"{key} of day {day}", NON_NEGATIVE) for day, value in given.items()}
    if season is None:
        return Timeline(factors=factors)
    return Timeline(
        amplitude=numbers.for_all(season.amplitude, "model.season.amplitude", _AMPLITUDE),
        peak=checks.checked(lambda value: day_of(value, start, whole=False), season.peak, "model.season.peak"),
        period=numbers.single(season.period, "model.season.period", _PERIOD),
        factors=factors,
    )
