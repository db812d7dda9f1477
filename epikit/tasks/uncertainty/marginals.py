"""The distribution of one uncertain key, truncated to the values that can run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epikit.base.checks import Bounds
from epikit.base.errors import ScenarioError
from epikit.scenario.keys.distributions import StatedDistribution

Refusal = Callable[[float], ScenarioError | None]  # returns why the key cannot take a value, or None if it can

_EDGE = 1e-9  # the quantile beyond which nothing is drawn
_MOST_CUT = 0.01  # the largest share of a distribution that may be cut off
_HALVINGS = 12  # bisection steps to find where a tail is cut


@dataclass(frozen=True)
class Marginal:
    words: str  # its description, for notes and messages
    distribution: Any  # a frozen SciPy distribution
    whole: bool  # whether values are rounded to whole numbers
    least: float = _EDGE  # the allowed values lie between the quantiles `least` and `most`
    most: float = 1 - _EDGE

    @property
    def cut_share(self) -> float:
        """The share of the distribution that is cut off, not counting the `_EDGE` at each end."""
        return max(self.least + 1 - self.most - 2.1 * _EDGE, 0)

    @property
    def cut_ends(self) -> list[str]:
        """The ends that are cut off, in words such as "below 0.5"."""
        low, high = self.at([self.least, self.most])
        ends = {f"below {low:.3g}": self.least > 2 * _EDGE, f"above {high:.3g}": self.most < 1 - 2 * _EDGE}
        return [words for words, is_cut in ends.items() if is_cut]

    def at(self, quantiles: Any) -> Any:
        """Return the values at these quantiles of the untruncated distribution."""
        values = self.distribution.ppf(quantiles)
        return np.floor(values + 0.5).astype(np.int64) if self.whole else values

    def draws(self, uniform: np.ndarray) -> np.ndarray:
        """Turn uniform numbers into allowed values.

        Only those that fall in a cut tail are drawn again, so scenarios that allow more values share all the others.
        """
        outside = (uniform < self.least) | (uniform > self.most)
        # The two tails, joined end to end, are stretched to a new uniform number.
        redrawn = (uniform + 1 - self.most) % 1 / (self.least + 1 - self.most)
        return self.at(np.where(outside, self.least + redrawn * (self.most - self.least), uniform))


def marginal_of(stated: StatedDistribution, bounds: Bounds, refusal: Refusal) -> Marginal:
    """Return the stated distribution without the tails that cannot run, or refuse it if they are too large.

    The key's `bounds` choose the default family. `refusal` finds the values that cannot run with the other keys.
    """
    whole, family = bounds.whole, stated.family_for(share=bounds.is_share)
    if whole and family == "uniform":  # each whole number in the range is as likely
        low, high = np.ceil(stated.numbers[0]) - 0.5, np.floor(stated.numbers[1]) + 0.5
        if low >= high:
            raise ScenarioError(f"{stated.where} holds no whole number, but its key takes only those. Widen it.")
        distribution = StatedDistribution(stated.where, "low", (low, high), None).distribution(family)
    else:
        distribution = stated.distribution(family)
    uncut = Marginal(stated.words(family), distribution, whole)

    def cut_tail(quantile_of: Callable[[float], float]) -> tuple[float, ScenarioError | None]:
        """Return the share of one tail that cannot run, and why. `quantile_of` maps a tail's share to its quantile."""

        def refusal_at(tail: float) -> ScenarioError | None:
            return refusal(uncut.at(quantile_of(tail)).item())

        outside, inside = _EDGE, _MOST_CUT
        if not (error := refusal_at(outside)):
            return outside, None
        if inner_error := refusal_at(inside):
            return 1, inner_error
        for _ in range(_HALVINGS):
            middle = (outside * inside) ** 0.5
            outside, inside = (middle, inside) if refusal_at(middle) else (outside, middle)
        return inside, error

    below, too_low = cut_tail(lambda tail: tail)
    above, too_high = cut_tail(lambda tail: 1 - tail)
    if below + above > _MOST_CUT:
        error = too_low if below >= above else too_high
        raise ScenarioError(
            f"Over {_MOST_CUT:.0%} of {stated.where} ({uncut.words}) lies outside what the key allows. Narrow it. "
            f"For example: {error and error.problems[0]}"
        )
    return Marginal(uncut.words, distribution, whole, below, 1 - above)
