"""A stated distribution, fitted to what its key allows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epikit.base.checks import Bounds
from epikit.base.errors import ScenarioError
from epikit.scenario.keys.distributions import StatedDistribution

Refusal = Callable[[float], ScenarioError | None]  # of a value for the key

_EDGE = 1e-9  # the quantile beyond which nothing is drawn
_MOST_CUT = 0.01
_HALVINGS = 12


@dataclass(frozen=True)
class Marginal:
    words: str
    distribution: Any
    whole: bool
    least: float = _EDGE  # the quantiles between which it is allowed
    most: float = 1 - _EDGE

    @property
    def cut(self) -> float:
        return max(self.least + 1 - self.most - 2.1 * _EDGE, 0)

    @property
    def cuts(self) -> list[str]:
        """Where it is cut, in words."""
        low, high = self.at([self.least, self.most])
        ends = {f"below {low:.3g}": self.least > 2 * _EDGE, f"above {high:.3g}": self.most < 1 - 2 * _EDGE}
        return [words for words, is_cut in ends.items() if is_cut]

    def at(self, quantiles: Any) -> Any:
        values = self.distribution.ppf(quantiles)
        return np.floor(values + 0.5).astype(np.int64) if self.whole else values

    def draws(self, uniform: np.ndarray) -> np.ndarray:
        """Only those outside what is allowed are drawn again, so scenarios that allow more share all the others."""
        outside = (uniform < self.least) | (uniform > self.most)
        again = (uniform + 1 - self.most) % 1 / (self.least + 1 - self.most)
        return self.at(np.where(outside, self.least + again * (self.most - self.least), uniform))


def marginal_of(stated: StatedDistribution, bounds: Bounds, refusal: Refusal) -> Marginal:
    """The key's `bounds` choose the default family. `refusal` finds the tails that cannot run with the other keys."""
    whole, family = bounds.whole, stated.family_for(share=bounds.is_share)
    if whole and family == "uniform":  # each whole number in the range is as likely
        low, high = np.ceil(stated.numbers[0]) - 0.5, np.floor(stated.numbers[1]) + 0.5
        if low >= high:
            raise ScenarioError(f"{stated.where} holds no whole number, but its key takes only those. Widen it.")
        distribution = StatedDistribution(stated.where, "low", (low, high), None).distribution(family)
    else:
        distribution = stated.distribution(family)
    whole_of = Marginal(stated.words(family), distribution, whole)

    def cut(side: Callable[[float], float]) -> tuple[float, ScenarioError | None]:
        """The share of one tail that is not allowed."""

        def refusal_at(tail: float) -> ScenarioError | None:
            return refusal(whole_of.at(side(tail)).item())

        outside, inside = _EDGE, _MOST_CUT
        if not (error := refusal_at(outside)):
            return outside, None
        if far := refusal_at(inside):
            return 1, far
        for _ in range(_HALVINGS):
            middle = (outside * inside) ** 0.5
            outside, inside = (middle, inside) if refusal_at(middle) else (outside, middle)
        return inside, error

    (below, too_low), (above, too_high) = cut(lambda tail: tail), cut(lambda tail: 1 - tail)
    if below + above > _MOST_CUT:
        error = too_low if below >= above else too_high
        raise ScenarioError(
            f"Over {_MOST_CUT:.0%} of {stated.where} ({whole_of.words}) lies outside what the key allows. Narrow it. "
            f"For example: {error and error.problems[0]}"
        )
    return Marginal(whole_of.words, distribution, whole, below, 1 - above)
