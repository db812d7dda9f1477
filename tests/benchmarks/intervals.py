"""How often a fit's 95% intervals hold the truth: python -m tests.benchmarks.intervals [DATA_SETS]"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import epikit
from epikit.results.statistics import share_interval

SCENARIO = {"model": "sir", "population.size": 10_000, "days": 50}
TRUTH = {"r0": 2.5, "model.parameters.infectious_days": 5}
NOISES = {
    "negative_binomial": lambda rng, means: rng.negative_binomial(10, 10 / (10 + means)),
    "poisson": lambda rng, means: rng.poisson(means),
    "least_squares": lambda rng, means: np.maximum(rng.normal(means, 3), 0).round(4),
}


def main(data_sets):
    means = epikit.run(engine="ode", **SCENARIO, **TRUTH)["infections"].values[0, 1:]
    estimate = {key: {"low": 1, "high": 20} for key in TRUTH}
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "counts.csv")
        for likelihood, noise in NOISES.items():
            rng, covered = np.random.default_rng(0), np.zeros(len(TRUTH), int)
            for _ in range(data_sets):
                data.write_text(
                    "day,new\n" + "".join(f"{day},{count}\n" for day, count in enumerate(noise(rng, means), 1))
                )
                task = {"task.data": data, "task.estimate": estimate, "task.likelihood": likelihood}
                result = epikit.run(task="fit", **SCENARIO, **task)
                covered += (result["lower"].values <= list(TRUTH.values())) & (
                    result["upper"].values >= list(TRUTH.values())
                )
            for key, count in zip(TRUTH, covered, strict=True):
                low, high = share_interval(count, data_sets)
                print(
                    f"{likelihood:18} {key:34} {count / data_sets:.1%} of {data_sets} ({low:.1%} to {high:.1%})",
                    flush=True,
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
