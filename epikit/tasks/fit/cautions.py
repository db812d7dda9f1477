"""Reasons not to trust a fit, in plain sentences."""

import itertools
from collections.abc import Iterator

import numpy as np

from epikit.base.notes import Note
from epikit.tasks.fit.estimate import Estimator
from epikit.tasks.fit.posterior import Posterior

_COUNTS_FOR_EACH, _FEWEST_CASES = 4, 30
_ALIKE, _LITTLE_LEARNT = 0.9, 0.25  # a correlation; the posterior's sd as a share of the prior's
_FIRST_COUNT = 10  # times the model's
_CONFLICT = 3  # standard deviations


def cautions(estimator: Estimator, best: np.ndarray, posterior: Posterior) -> Iterator[Note]:
    problem = estimator.problem
    if len(problem.counts) < _COUNTS_FOR_EACH * len(problem.asked) or problem.counts.sum() < _FEWEST_CASES:
        yield Note.warning(
            "task.data",
            f"{len(problem.counts)} counts, of {problem.counts.sum():,.0f} in all, are few for "
            f"{len(problem.asked)} estimate(s): the ranges and priors that you gave decide much of the answer.",
        )
    yield from _of_estimates(estimator, posterior.points)
    yield from _of_residuals(estimator, estimator.means(best[None])[0])
    if not estimator.curves.engine.deterministic:
        yield Note.caution(
            "engine",
            "The fit is to the mean of the runs that last until the data peak. "
            "The intervals leave out how one outbreak differs from that mean.",
        )
    if not estimator.curves.quick:
        yield Note.caution(
            "posterior",
            "This model is slow to run, so the draws are from a log-linear approximation about the best fit.",
        )


def _of_estimates(estimator: Estimator, points: np.ndarray) -> Iterator[Note]:
    asked, moments = estimator.problem.asked, [item.moments() for item in estimator.problem.asked]
    learnt = [points[:, place].std() / np.sqrt(variance) for place, (_, variance) in enumerate(moments)]
    for one, other in itertools.combinations(range(len(asked)), 2):
        vague = min(learnt[one], learnt[other]) > _LITTLE_LEARNT
        if vague and abs(np.corrcoef(points[:, one], points[:, other])[0, 1]) > _ALIKE:
            yield Note.warning(
                asked[one].key,
                f"The data cannot tell {asked[one].key} and {asked[other].key} apart: a change in one makes "
                "up for the other. Fix one of them, or give it a narrow prior.",
            )
    for place, (item, (mean, variance)) in enumerate(zip(asked, moments, strict=True)):
        # The posterior's mean differs from the prior's, by chance, with the variance that the data took away.
        shift = points[:, place].mean() - mean
        if item.prior is not None and shift**2 > _CONFLICT**2 * max(variance - points[:, place].var(), variance / 20):
            yield Note.warning(
                item.key,
                f"The data contradict the prior for {item.key}: they pull it {'up' if shift > 0 else 'down'} "
                f"from about {item.smooth_value(mean):.3g} to {item.smooth_value(mean + shift):.3g}. "
                "Check the prior and the model.",
            )


def _of_residuals(estimator: Estimator, means: np.ndarray) -> Iterator[Note]:
    """Signs that the intervals are too narrow."""
    problem = estimator.problem
    for signal, noise, own in zip(problem.signals, estimator.noises, problem.places, strict=True):
        counts, which = problem.counts[own], f" of {signal.column}" * problem.named_series
        residuals = noise.residuals(counts, means[own])
        if counts[0] > _FIRST_COUNT * max(means[own][0], 1):
            yield Note.warning(
                "start_date",
                f"The first count{which} is {counts[0]:,.0f}, where the model has only {means[own][0]:.2g}, "
                "and that distorts the whole fit. If the outbreak began earlier, set an earlier start_date.",
            )
        if noise.kind == "poisson" and np.mean(residuals**2) > 2:
            yield Note.caution(
                f"{signal.key}.likelihood",
                f"The counts{which} scatter more than Poisson counts would, so the intervals are too narrow. "
                f"Use {signal.key}.likelihood=negative_binomial.",
            )
        in_runs = residuals[1:] @ residuals[:-1] > max(0.4, 2.5 / np.sqrt(len(counts))) * (residuals @ residuals)
        if in_runs and np.abs(counts - means[own]).max() > 1:
            mend = "" if problem.drift else " If transmission changed, set task.changes_every=7."
            yield Note.caution(
                "fitted",
                f"The counts{which} lie above and below the curve in long runs: "
                f"the model misses something, and the intervals are too narrow.{mend}",
            )
