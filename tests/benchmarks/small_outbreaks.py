"""How often the 95% interval for r0 holds in small outbreaks: python -m tests.benchmarks.small_outbreaks [OUTBREAKS]

Only the daily onsets are fitted. A fifth of the intervals are set beside the exact posterior's, from a particle
filter that is written for this one model: they need be no wider than those.
"""

import sys
import tempfile
from pathlib import Path

import joblib
import numpy as np
from scipy import stats

import epikit

R0S = (1.5, 2, 2.5, 3)
LATENT_DAYS, INFECTIOUS_DAYS = 2, 5
# The people, the least onsets of an outbreak that is fitted, and whether it is fitted as soon as it has that many.
STUDIES = {"30 to 100 cases among 100": (100, 30, False), "50 cases so far among 5,000": (5000, 50, True)}


def outbreaks(r0, size, least, so_far, count):
    """Yield the daily onsets, from day 1, of simulated runs that reach the least number."""
    scenario = {"model": "seir", "population.size": size, "population.infected": 1}
    runs = epikit.run(r0=r0, replicates=20 * count, seed=round(1000 * r0), **scenario)
    onsets = runs["flow"].sel(transition="onset").values[:, 1:]
    for run in onsets[onsets.sum(axis=1) >= least][:count]:
        yield run[: np.argmax(run.cumsum() >= least) + 1 if so_far else np.flatnonzero(run)[-1] + 15]


def chance_of_10_onsets(r0s, size, days, generator, runs=1000):
    latent, infectious, seen = np.ones((len(r0s), runs), int), np.zeros((len(r0s), runs), int), 0
    for _ in range(days):
        infected = generator.binomial(
            size - seen - latent, -np.expm1(-r0s[:, None] / INFECTIOUS_DAYS * infectious / size)
        )
        onsets = generator.binomial(latent, 1 / LATENT_DAYS)
        latent, seen = latent - onsets + infected, seen + onsets
        infectious = generator.binomial(infectious, 1 - 1 / INFECTIOUS_DAYS) + onsets
    return np.mean(seen >= 10, axis=1)


def exact_interval(onsets, size, particles=2000):
    """The 95% interval of the posterior in the daily SEIR chain, for a prior that is even in the log of r0.

    It is conditional on the outbreak's having reached 10 onsets.
    """
    generator, grid = np.random.default_rng(0), np.geomspace(0.5, 20, 60)
    latent, infectious = np.ones((len(grid), particles), int), np.zeros((len(grid), particles), int)
    logs, seen = np.zeros(len(grid)), 0
    for count in onsets:
        weights = stats.binom.pmf(count, np.arange(size + 1), 1 / LATENT_DAYS)[latent] + 1e-200
        logs += np.log(weights.mean(axis=1))
        bounds = weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True) + np.arange(len(grid))[:, None]
        kept = np.searchsorted(bounds.ravel(), (np.arange(latent.size) + generator.random()) / particles)
        latent, infectious = (each.take(kept, mode="clip").reshape(each.shape) for each in (latent, infectious))
        chance = -np.expm1(-grid[:, None] / INFECTIOUS_DAYS * infectious / size)
        infected = generator.binomial(np.maximum(size - seen - latent, 0), chance)
        latent = np.maximum(latent - count, 0) + infected
        infectious = generator.binomial(infectious, 1 - 1 / INFECTIOUS_DAYS) + count
        seen += count
    weights = np.exp(logs - logs.max()) / np.maximum(chance_of_10_onsets(grid, size, len(onsets), generator), 0.1)
    return np.exp(np.interp([0.025, 0.975], (weights.cumsum() - weights / 2) / weights.sum(), np.log(grid)))


def fit_of(onsets, size, folder, *overrides):
    data = Path(folder, "onsets.csv")
    data.write_text("day,onsets\n" + "".join(f"{day},{count}\n" for day, count in enumerate(onsets, 1)))
    keys = {"task.data": data, "task.observe": "onset", "task.cumulative": False, "population.size": size}
    keys |= dict(text.split("=") for text in overrides)
    typed = (f"{key}={value}" for key, value in keys.items())
    return epikit.run("model=seir", "task=fit", "population.infected=1", "threads=1", *typed)


def trial(r0, size, onsets, is_compared):
    """Whether the interval holds r0, whether the fit is warned of, and its width over the exact one's."""
    with tempfile.TemporaryDirectory() as folder:
        fit = fit_of(onsets, size, folder)
    low, high = fit["lower"].item(), fit["upper"].item()
    width = np.log(high / low) / np.ptp(np.log(exact_interval(onsets, size))) if is_compared else np.nan
    return low <= r0 <= high, "None of the simulated" in fit.attrs["notes"], width


def main(count):
    for name, (size, least, so_far) in STUDIES.items():
        trials = (
            joblib.delayed(trial)(r0, size, onsets, number % 5 == 0)
            for r0 in R0S
            for number, onsets in enumerate(outbreaks(r0, size, least, so_far, count // len(R0S)))
        )
        held, warned, widths = np.transpose(joblib.Parallel(-1)(trials))
        by_r0 = zip(R0S, held.reshape(len(R0S), -1).mean(axis=1), strict=True)
        print(f"{name}: {held.mean():.1%} of {len(held)} hold r0", *(f"{share:.0%} at {r0}" for r0, share in by_r0))
        print(f"  {warned.mean():.1%} are warned of; the median width is {np.nanmedian(widths):.2f} of the exact one")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
