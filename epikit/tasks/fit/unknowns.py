"""The quantities that a fit estimates.

Each has a position from 0 to 1 along its range, so that the optimiser and the sampler treat all alike.
"""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikit.base import checks
from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, with_values
from epikit.scenario.catalogue import is_day
from epikit.scenario.key_bounds import bounds_at
from epikit.scenario.keys.distributions import StatedDistribution, read_distribution
from epikit.tasks.ranges import Range, scenario_with, within
from epikit.tasks.running import refusal_of
from epikit.tasks.uncertainty.marginals import marginal_of

_TAIL = 1e-6  # of a prior, beyond which nothing is tried
_GRID = np.linspace(0, 1, 4001)


@dataclass(frozen=True)
class Unknown:
    key: str
    span: Range
    prior: np.ndarray | None = None  # the log density of its position, on a grid; None: its value is uniform
    linear: bool = False  # keep a linear scale even for a range of positive numbers, as for a day

    @property
    def logarithmic(self) -> bool:
        return self.span.low > 0 and not self.linear

    def smooth_value(self, position: Any) -> Any:
        """Return the value at a position, without rounding to a whole number."""
        low, high = self.span.low, self.span.high
        return np.clip(low * (high / low) ** position if self.logarithmic else low + position * (high - low), low, high)

    def value(self, position: Any) -> Any:
        """Return the value at a position, rounded if the key takes only whole numbers."""
        value = self.smooth_value(position)
        return np.round(value).astype(np.int64) if self.span.whole else value

    def position(self, value: Any) -> Any:
        low, high = self.span.low, self.span.high
        value = np.clip(value, low, high)
        return np.log(value / low) / np.log(high / low) if self.logarithmic else (value - low) / (high - low)

    def even_in_position(self) -> "Unknown":
        """Return this unknown with a prior that is uniform along its scale: for positive numbers, that of the log."""
        return replace(self, prior=np.zeros(len(_GRID)))

    def cut_at(self, high: float) -> "Unknown":
        """Return this unknown with a lower top to its range, and the same prior for the values that are left."""
        cut = replace(self, span=replace(self.span, high=high))
        if self.prior is None:
            return cut
        return replace(cut, prior=self.log_prior(self.position(cut.smooth_value(_GRID))))

    def log_prior(self, position: np.ndarray) -> np.ndarray:
        """Return the log prior density of a position, up to a constant."""
        if self.prior is None:
            return position * np.log(self.span.high / self.span.low) if self.logarithmic else 0 * position
        return np.interp(position, _GRID, self.prior)

    def draw_positions(self, low: float, high: float, count: int, generator: np.random.Generator) -> np.ndarray:
        """Draw positions between two others, from the prior; for a plain range, evenly along its scale."""
        grid = np.linspace(low, high, len(_GRID))
        logs = np.zeros(len(grid)) if self.prior is None else self.log_prior(grid)
        cumulative = np.exp(logs - logs.max()).cumsum()
        return np.interp(generator.uniform(cumulative[0], cumulative[-1], count), cumulative, grid)

    def residual(self, position: np.ndarray) -> np.ndarray:
        """Return the prior as a residual: 0 at the mode, with a square of twice the fall in log density from there."""
        assert self.prior is not None
        side = np.sign(_GRID - _GRID[self.prior.argmax()])
        return np.interp(position, _GRID, side * np.sqrt(2 * (self.prior.max() - self.prior)))

    def moments(self) -> tuple[float, float]:
        """Return the prior mean and variance of the position."""
        weights = np.exp((logs := self.log_prior(_GRID)) - logs.max())
        mean = np.average(_GRID, weights=weights)
        return float(mean), float(np.average((_GRID - mean) ** 2, weights=weights))


def stated_estimate(key: str, given: Any, start_date: datetime.date | None) -> StatedDistribution:
    """Read one entry of `task.estimate`: a distribution, or a range, which may be a list of two numbers."""
    if isinstance(given, list) and len(given) == 2:
        given = {"low": given[0], "high": given[1]}
    return read_distribution(given, f"task.estimate.{key}", start_date)


def unknown_of(key: str, stated: StatedDistribution, config: Tree) -> Unknown:
    """Check a key's range or prior, and return its unknown. `config` has a typical value for each estimated key."""
    is_task_key = key.startswith("task.")
    if is_task_key:
        bounds = checks.PROBABILITY if key.endswith("reporting") else checks.NON_NEGATIVE
    else:
        bounds = bounds_at(config, key)

    def refusal(value: float) -> ScenarioError | None:
        if not is_task_key:
            return refusal_of(with_values(config, {key: value}))
        try:
            checks.checked(bounds, value, key)
        except ScenarioError as error:
            return error
        return None

    if stated.family_for(share=False) == "uniform":
        for end in stated.numbers:
            if error := refusal(end):
                raise within("task.estimate", error)
        if not is_task_key:
            scenario_with(config, {key: stated.numbers[1]})  # refuses a range whose end does not fit in memory
        return Unknown(key, Range(*stated.numbers, bounds.whole), linear=is_day(key))
    marginal = marginal_of(stated, bounds, refusal)
    low, high = marginal.at(np.array([max(marginal.least, _TAIL), min(marginal.most, 1 - _TAIL)])).tolist()
    if low >= high:
        raise ScenarioError(f"{stated.where} allows only the value {low:g}. Set {key} to that, or widen it.")
    unknown = Unknown(key, Range(max(low, 1e-9 * high) if low > 0 else low, high, marginal.whole), linear=is_day(key))
    values = unknown.smooth_value(_GRID)
    # On a log scale, the density of the position gains the Jacobian, which is proportional to the value.
    density = marginal.distribution.logpdf(values) + (np.log(values) if unknown.logarithmic else 0)
    return replace(unknown, prior=np.nan_to_num(density, neginf=-1e3, posinf=1e3))
