"""How often a fit's 90% intervals hold the truth, on simulated counts: python -m tests.benchmarks.calibration [SETS]

Two series with delays, from an SEIR whose true values differ for each set. It is run without drift, and with.
"""

import sys
import tempfile
from pathlib import Path

import joblib
import numpy as np
from scipy import stats

import epikit

FITTED, AHEAD = 56, 14
DISEASE = {"model": "seir", "engine": "difference", "population.size": 10**7, "population.infected": 500, "threads": 1}
SERIES = {
    "cases": {"observe": "onset", "delay": {"mean": 4, "sd": 2}},
    "late": {"observe": "recovery", "reporting": 0.02, "delay": {"mean": 8, "sd": 4}},
}
RANGES = {"r0": (1.1, 2), "task.series.cases.reporting": (0.1, 0.6)}


def delayed(daily, mean, sd, generator):
    """By drawing delays, and rounding each up or down at random."""
    delays = stats.gamma.ppf((np.arange(200_000) + 0.5) / 200_000, (mean / sd) ** 2, scale=sd**2 / mean)
    chances = np.bincount((delays + generator.random(delays.size)).astype(int)) / delays.size
    return np.convolve(daily, chances)[: len(daily)]


def simulated(generator, drifting):
    """The true values, the expected counts, and the counts, by series and day."""
    truth = {key: generator.uniform(*ends) for key, ends in RANGES.items()}
    steps = generator.normal(0, generator.uniform(0.05, 0.25) * drifting, (FITTED + AHEAD) // 7)
    factors = dict(zip(range(0, FITTED + AHEAD + 1, 7), np.exp([0, *steps.cumsum()]), strict=True))
    run = epikit.run(r0=truth["r0"], days=FITTED + AHEAD, **DISEASE | {"model.transmission_factor": factors})
    means = np.array(
        [
            keys.get("reporting", truth["task.series.cases.reporting"])
            * delayed(run["flow"].sel(transition=keys["observe"]).values[0], *keys["delay"].values(), generator)
            for keys in SERIES.values()
        ]
    )
    size = 1 / generator.uniform(0.1, 0.3, (2, 1)) ** 2
    return truth, means, generator.negative_binomial(size, size / (size + means))


def trial(seed, drifting, folder):
    truth, means, counts = simulated(np.random.default_rng([seed, drifting]), drifting)
    data = Path(folder, f"counts_{seed}.csv")
    data.write_text("day,cases,late\n" + "".join(f"{day},{a},{b}\n" for day, (a, b) in enumerate(counts.T) if day))
    task = {"data": data, "until": FITTED, "forecast": AHEAD, "changes_every": 7 if drifting else None, "starts": 1}
    task |= {"series": {name: keys | {"cumulative": False} for name, keys in SERIES.items()}}
    task |= {"estimate": {key: {"low": low, "high": high} for key, (low, high) in RANGES.items()}}
    fit = epikit.run("task=fit", task=task, seed=seed, **DISEASE)
    low, high = fit["posterior"].sel(parameter=list(truth)).quantile([0.05, 0.95], "draw").values
    # A band of 95% is stored. Its middle 90% is read off as for a normal distribution on the log scale.
    edges = np.log(fit[["fitted_lower", "fitted_upper"]].to_array().values + 1e-9)
    off = np.abs(np.log(means[:, 1 : FITTED + 1].T + 1e-9) - edges.mean(axis=0)) / np.ptp(edges, axis=0)
    weeks = fit["forecast"].values.reshape(-1, 2, 7, 2).sum(axis=2)
    later = counts[:, FITTED + 1 :].T.reshape(2, 7, 2).sum(axis=1)
    return {
        **{key: low[place] <= value <= high[place] for place, (key, value) in enumerate(truth.items())},
        "the curve": np.mean(off[3:] <= 1.645 / (2 * 1.96)),
        "daily forecasts": fit["forecast_coverage"].mean().item(),
        "weekly forecasts": np.mean(
            (np.quantile(weeks, 0.05, axis=0) <= later) & (later <= np.quantile(weeks, 0.95, axis=0))
        ),
        "converged": fit["converged"].item(),
    }


if __name__ == "__main__":
    sets = int(sys.argv[1]) if sys.argv[1:] else 200
    for drifting in (False, True):
        with tempfile.TemporaryDirectory() as scratch:
            found = joblib.Parallel(-1)(joblib.delayed(trial)(seed, drifting, scratch) for seed in range(sets))
        shares = (f"{name} {np.mean([own[name] for own in found]):.1%}" for name in found[0])
        print(f"{'with' if drifting else 'without'} drift, {sets} sets: {', '.join(shares)}", flush=True)
