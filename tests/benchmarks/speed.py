"""Start-up, threads, sweeps and the two studies, as ratios from one run: python -m tests.benchmarks.speed"""

import subprocess
import sys
import tempfile
import time

import numpy as np

import epikit
from tests.support import assert_same_numbers

HEADLINE = ["-m", "epikit", "model=seiqr", "r0=10", "control=strict"]
BARE = """
import hydra, omegaconf, numpy, scipy, xarray, netCDF4, numba, pandas, pydantic, rich
import matplotlib.pyplot as plt
plt.plot([0, 1])
plt.savefig("bare.png")
"""


def seconds(*works, passes=5):
    """The median time of each, taken in turn after one call to warm up."""
    times = np.empty((passes + 1, len(works)))
    for index in np.ndindex(times.shape):
        began = time.perf_counter()
        works[index[1]]()
        times[index] = time.perf_counter() - began
    return np.median(times[1:], axis=0)


def start_up(folder):
    def command(*arguments):
        settings = {"cwd": folder, "capture_output": True, "text": True}
        return lambda: subprocess.run([sys.executable, *arguments], **settings)

    works = command(*HEADLINE), command("-c", BARE), command("-m", "epikit", "--help"), command("-m", "epikit", "ro=3")
    headline, bare, helping, refusing = seconds(*works, passes=9)
    print(f"warm headline: {headline:.2f} s, {headline / bare:.2f} times the bare imports and one figure")
    print(f"--help: {helping:.2f} s; refusing a mistyped key: {refusing:.2f} s")


def threads():
    for engine, replicates in (("chain", 20_000), ("exact", 2000), ("agent", 2000)):
        results = {}

        def run(count, engine=engine, replicates=replicates, results=results):
            results.pop(count, None)
            results[count] = epikit.run(model="seir", engine=engine, replicates=replicates, days=100, threads=count)

        one, two = seconds(lambda: run(1), lambda: run(2), passes=7)
        assert_same_numbers(results[1], results[2])
        print(f"two threads, {engine}: {one / two:.2f} times one, with identical numbers")


def sweep():
    (whole,) = seconds(
        lambda: epikit.sweep(r0=np.linspace(1, 10, 500), control=["none", "strict"], replicates=2, days=10), passes=1
    )
    print(f"epikit.sweep over 1,000 small scenarios: {whole:.1f} ms each, the simulation included")


def screening():
    rng, people, size = np.random.default_rng(0), 24_000_000, 24

    def round_by_person():
        infected = rng.permutation(np.arange(people) < 20_000)
        reads = rng.random(people) < np.where(infected, 0.8, 0.0015)
        held = np.flatnonzero(reads.reshape(-1, size).any(axis=1).repeat(size))
        return (rng.random(len(held)) < np.where(infected[held], 0.8, 0.0015)).sum()

    city, billions, by_person = seconds(
        lambda: epikit.run(model="screening", threads=1),
        lambda: epikit.run("population.size=2.4e9", "population.infected=2e6", model="screening", threads=1),
        round_by_person,
        passes=3,
    )
    print(
        "screening, 1,000 replicates of 60 rounds: "
        f"{city:.2f} s, {60_000 * by_person / city:,.0f} times a NumPy round by person"
    )
    print(f"screening 100 times as many people: {billions / city:.2f} times as long")


def school():
    (whole,) = seconds(lambda: epikit.run(model="school", replicates=2000))
    print(f"the school, 2,000 replicates: {whole:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "start_up": lambda: start_up(scratch),
            "threads": threads,
            "sweep": sweep,
            "screening": screening,
            "school": school,
        }
        for name in sys.argv[1:] or parts:
            parts[name]()
