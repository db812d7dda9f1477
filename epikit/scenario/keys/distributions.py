"""The distribution of one uncertain number, as users state it: for `uncertain`, and for the priors of a fit."""

import datetime
import math
from dataclasses import dataclass
from typing import Any

from epikit.base import checks
from epikit.base.constants import Z_95
from epikit.base.errors import ScenarioError, listing, shown, suggestion
from epikit.scenario.keys.types import day_of

_FAMILIES = {
    ("low", "high"): ("uniform", "loguniform"),
    ("mean", "sd"): ("gamma", "beta", "lognormal", "normal"),
    ("interval",): ("gamma", "beta", "lognormal", "normal"),
}
# With an sd below this share of its mean, any family is normal in all but name, and SciPy's beta loses its digits.
_NARROW = 1e-5
_FORMS = "{low: 2, high: 4}, {mean: 3, sd: 0.5} or {interval: [2.1, 3.4]}"


@dataclass(frozen=True)
class StatedDistribution:
    """A distribution as the config gives it: two numbers, and perhaps a family."""

    where: str  # its dotted key in the config
    form: str  # low, mean or interval
    numbers: tuple[float, float]  # low and high, mean and sd, or the ends of the 95% interval
    family: str | None

    @property
    def centre(self) -> float:
        return self.numbers[0] if self.form == "mean" else sum(self.numbers) / 2

    def family_for(self, *, share: bool) -> str:
        """Return the stated family, or else the default. `share` tells whether the number lies between 0 and 1."""
        if self.family:
            return self.family
        if self.form == "low":
            return "uniform"
        return "beta" if share else "gamma"

    def words(self, family: str) -> str:
        """Describe the distribution for the user, as in "gamma, mean 3, sd 0.5"."""
        first, second = (f"{number:.6g}" for number in self.numbers)
        details = {
            "low": f"{first} to {second}",
            "mean": f"mean {first}, sd {second}",
            "interval": f"95% in {first} to {second}",
        }
        return f"{family}, {details[self.form]}"

    def distribution(self, family: str) -> Any:
        """Return the SciPy distribution of this family that has the stated numbers."""
        from scipy import stats

        first, second = self.numbers
        top = 1 if family == "beta" else math.inf
        if family not in ("uniform", "normal") and not (0 < first < top and (self.form == "mean" or second < top)):
            support = "above 0 and below 1" if family == "beta" else "above 0"
            raise ScenarioError(
                f"{self.where} does not fit a {family} distribution, which lies {support}. "
                "Change its numbers, or write {low: ..., high: ...}."
            )
        if self.form == "low":
            return stats.uniform(first, second - first) if family == "uniform" else stats.loguniform(first, second)
        sd = second if self.form == "mean" else (second - first) / (2 * Z_95)
        if sd < _NARROW * min(self.centre, top - self.centre):
            family = "normal"
        if self.form == "mean":
            if family == "beta" and second**2 >= first * (1 - first):
                most = math.sqrt(first * (1 - first))
                raise ScenarioError(
                    f"{self.where}.sd is {second:g}, but a share with that mean has one below {most:.3g}."
                )
            return _with_moments(family, first, second)
        return _with_interval(family, first, second, self.where)


def _with_moments(family: str, mean: float, sd: float) -> Any:
    """Return the SciPy distribution of a family with this mean and standard deviation."""
    from scipy import stats

    if family == "normal":
        return stats.norm(mean, sd)
    ratio = (sd / mean) ** 2
    if family == "lognormal":
        return stats.lognorm(math.sqrt(math.log1p(ratio)), scale=mean / math.sqrt(1 + ratio))
    if family == "gamma":
        return stats.gamma(1 / ratio, scale=mean * ratio)
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


def _with_interval(family: str, low: float, high: float, where: str) -> Any:
    """Return the SciPy distribution of a family whose central 95% runs from `low` to `high`."""
    import numpy as np
    from scipy import optimize, special, stats

    if family == "normal":
        return stats.norm((low + high) / 2, (high - low) / (2 * Z_95))
    if family == "lognormal":
        return stats.lognorm(math.log(high / low) / (2 * Z_95), scale=math.sqrt(low * high))
    ends = np.array([low, high])

    def residuals(logs: np.ndarray) -> np.ndarray:
        a, b = np.exp(logs)
        below = special.betainc(a, b, ends) if family == "beta" else special.gammainc(a, ends * b)
        return special.ndtri(below.clip(1e-300, 1 - 1e-16)) - [-Z_95, Z_95]

    first_guess = _with_moments(family, (low + high) / 2, (high - low) / (2 * Z_95))
    start = first_guess.args if family == "beta" else (first_guess.args[0], 1 / first_guess.kwds["scale"])
    solution = optimize.least_squares(residuals, np.log(start), x_scale="jac")
    if np.abs(solution.fun).max() > 1e-4:
        raise ScenarioError(f"{where}.interval fits no {family} distribution. Give a mean and an sd, or low and high.")
    a, b = np.exp(solution.x)
    return stats.beta(a, b) if family == "beta" else stats.gamma(a, scale=1 / b)


def read_distribution(node: Any, where: str, start_date: datetime.date | None) -> StatedDistribution:
    """Read and check the distribution at the key `where`. The ends of a range may be dates."""
    given = dict(node) if isinstance(node, dict) else {}
    family = given.pop("distribution", None)
    form = next((form for form in _FAMILIES if given.keys() == set(form)), None)
    if form is None:
        raise ScenarioError(f"{where} is {shown(node)}, but it must be a distribution. Write {_FORMS}.")
    if family is not None and family not in _FAMILIES[form]:
        mend = suggestion(family, _FAMILIES[form])
        raise ScenarioError(f"{where}.distribution is {shown(family)}, which does not go with {listing(form)}. {mend}")
    typed = given["interval"] if form == ("interval",) else [given[name] for name in form]
    if not isinstance(typed, list) or len(typed) != 2:
        raise ScenarioError(f"{where}.interval is {shown(typed)}, but it must be two numbers, as in [2.1, 3.4].")

    def number(value: Any) -> float:
        dated = isinstance(value, str) and value[:4].isdecimal() and value[4:5] == "-"
        return day_of(value, start_date) if dated else checks.number(value)

    first, second = (
        checks.checked(number, value, f"{where}.{name}") for value, name in zip(typed, form * 2, strict=False)
    )
    if form[0] == "mean":
        checks.checked(checks.POSITIVE, second, f"{where}.sd")
    elif first >= second:
        raise ScenarioError(
            f"{where} runs from {first:g} to {second:g}, which is an empty range. Make high larger than low."
        )
    return StatedDistribution(where, form[0], (first, second), family)
