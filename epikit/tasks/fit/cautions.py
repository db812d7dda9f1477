"""Warnings and cautions that tell the user when not to trust a fit."""

import itertools
from collections.abc import Iterator

import numpy as np

from epikit.base.notes import Note
from epikit.tasks.fit.estimate import Estimator
from epikit.tasks.fit.posterior import Posterior
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.small_outbreaks import MOST_INFECTIONS, Matches, obstacle_to_chance
from epikit.tasks.ranges import scenario_with

_COUNTS_PER_ESTIMATE, _FEWEST_CASES = 4, 30  # with fewer of either, the data are too few
_FEW_FIRST_CASES = 10
_HIGH_CORRELATION = 0.9
_LITTLE_LEARNT = 0.25  # the posterior's sd as a share of the prior's
_FIRST_COUNT_RATIO = 10  # of the first count to the model's
_CONFLICT_SDS = 3  # how far the data may move a prior's mean, in standard deviations


def on_outbreaks(problem: Problem, matches: Matches) -> Iterator[Note]:
    """Yield every note on a fit to simulated outbreaks."""
    yield from _data_cautions(problem, fewest_cases=0)  # the intervals allow for few cases
    yield from _estimate_cautions(problem, matches.points)
    if not matches.are_alike:
        yield Note.warning(
            "fitted",
            "None of the simulated outbreaks is much like the counts, so do not trust the estimates. Look at the "
            "figure. Check population.size, population.infected, task.observe and start_date, or widen the ranges.",
        )


def on_chance_left_out(problem: Problem, *, is_small: bool) -> Iterator[Note]:
    """Say where a fit to the curve leaves out chance that matters: in a small outbreak, or after few first cases."""
    people = scenario_with(problem.config, {})[0].population
    if problem.drift and problem.forecast and people.size <= MOST_INFECTIONS:
        text = "Among so few people chance shapes the outbreak, which a fit without drift allows for."
        yield Note.caution("task.chance", f"{text} Try task=fit task.forecast={problem.forecast}.")
    if problem.drift or problem.engine_with_chance is None:  # a drift follows the past's chance course too
        return
    obstacle = obstacle_to_chance(problem)
    mend = f"That cannot be allowed for while {obstacle}." if obstacle else "To allow for that, set task.chance=true."
    are_estimated = any(unknown.key == "population.infected" for unknown in problem.requested)
    if is_small:
        text = "The outbreak is small, so chance shaped it, and the intervals are too narrow."
        yield Note.caution("task.chance", f"{text} {mend}")
    elif people.infected < _FEW_FIRST_CASES and not are_estimated:
        text = "After so few first cases, chance makes an outbreak earlier or later, which the intervals leave out."
        yield Note.caution("task.chance", f"{text} To allow for that, also estimate population.infected.")


def _data_cautions(problem: Problem, fewest_cases: int) -> Iterator[Note]:
    if len(problem.counts) < _COUNTS_PER_ESTIMATE * len(problem.requested) or problem.counts.sum() < fewest_cases:
        yield Note.warning(
            "task.data",
            f"{len(problem.counts)} counts, of {problem.counts.sum():,.0f} in all, are few for "
            f"{len(problem.requested)} estimate(s): the ranges and priors that you gave decide much of the answer.",
        )


def on_curve(estimator: Estimator, best: np.ndarray, posterior: Posterior) -> Iterator[Note]:
    """Yield every note on a fit to the curve: too few data, unreliable estimates, poor residuals, approximations."""
    yield from _data_cautions(estimator.problem, _FEWEST_CASES)
    yield from _estimate_cautions(estimator.problem, posterior.points)
    yield from _residual_cautions(estimator, estimator.means(best[None])[0])
    if not estimator.curves.engine.deterministic:
        yield Note.caution(
            "engine",
            "The fit is to the mean of the runs that last until the data peak. "
            "The intervals leave out how one outbreak differs from that mean.",
        )
    if not estimator.curves.quick:
        yield Note.caution(
            "posterior",
            "This model is slow to run, so the draws are from an approximation to it, which a sample of them checked.",
        )


def _estimate_cautions(problem: Problem, points: np.ndarray) -> Iterator[Note]:
    """Warn of pairs of estimates that the data cannot tell apart, and of priors that the data contradict."""
    requested, moments = problem.requested, [unknown.moments() for unknown in problem.requested]
    sd_ratios = [points[:, index].std() / np.sqrt(variance) for index, (_, variance) in enumerate(moments)]
    for one, other in itertools.combinations(range(len(requested)), 2):
        vague = min(sd_ratios[one], sd_ratios[other]) > _LITTLE_LEARNT
        # With a drift, these two only set where the curve begins, and neither matters alone.
        only_begin = problem.drift and {requested[one].key, requested[other].key} == {"r0", "population.infected"}
        if vague and not only_begin and abs(np.corrcoef(points[:, one], points[:, other])[0, 1]) > _HIGH_CORRELATION:
            yield Note.warning(
                requested[one].key,
                f"The data cannot tell {requested[one].key} and {requested[other].key} apart: a change in one makes "
                "up for the other. Fix one of them, or give it a narrow prior.",
            )
    for index, (unknown, (mean, variance)) in enumerate(zip(requested, moments, strict=True)):
        # The posterior's mean differs from the prior's, by chance, with the variance that the data took away.
        shift = points[:, index].mean() - mean
        if (
            unknown.prior is not None
            and unknown.prior.any()
            and shift**2 > _CONFLICT_SDS**2 * max(variance - points[:, index].var(), variance / 20)
        ):
            yield Note.warning(
                unknown.key,
                f"The data contradict the prior for {unknown.key}: they pull it {'up' if shift > 0 else 'down'} "
                f"from about {unknown.smooth_value(mean):.3g} to {unknown.smooth_value(mean + shift):.3g}. "
                "Check the prior and the model.",
            )


def _residual_cautions(estimator: Estimator, means: np.ndarray) -> Iterator[Note]:
    """Yield notes on residuals that show a late start date, or intervals that are too narrow."""
    problem = estimator.problem
    for signal, noise, rows in zip(problem.signals, estimator.noises, problem.series_slices, strict=True):
        counts = problem.counts[rows]
        of_series = f" of {signal.column}" if problem.named_series else ""
        residuals = noise.residuals(counts, means[rows])
        if counts[0] > _FIRST_COUNT_RATIO * max(means[rows][0], 1):
            yield Note.warning(
                "start_date",
                f"The first count{of_series} is {counts[0]:,.0f}, where the model has only {means[rows][0]:.2g}, "
                "and that distorts the whole fit. If the outbreak began earlier, set an earlier start_date.",
            )
        if noise.kind == "poisson" and np.mean(residuals**2) > 2:
            yield Note.caution(
                f"{signal.key}.likelihood",
                f"The counts{of_series} scatter more than Poisson counts would, so the intervals are too narrow. "
                f"Use {signal.key}.likelihood=negative_binomial.",
            )
        # Test the residuals' autocorrelation at lag 1.
        autocorrelated = residuals[1:] @ residuals[:-1] > max(0.4, 2.5 / np.sqrt(len(counts))) * (residuals @ residuals)
        if autocorrelated and np.abs(counts - means[rows]).max() > 1:
            advice = "" if problem.drift else " If transmission changed, set task.changes_every=7."
            yield Note.caution(
                "fitted",
                f"The counts{of_series} lie above and below the curve in long runs: "
                f"the model misses something, and the intervals are too narrow.{advice}",
            )
