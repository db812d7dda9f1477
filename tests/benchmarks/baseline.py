"""This checkout beside an earlier commit, on one thread: python -m tests.benchmarks.baseline COMMIT [WORKLOAD ...]

Each version runs in a process of its own, and they take turns.
A figure is the median CPU time of the turns, after one to warm up. A ratio is taken in each, and has its quartiles.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EXACT = "model=seir engine=exact population.size=1e5 population.infected=100 replicates=2"
STAGES = "population=ages population.pyramid=ages.txt population.matrix=matrix.txt model.transitions.onset.stages=2"
RUNS = {
    "headline": "model=seiqr r0=10 control=strict",
    "G plain": "model=seir replicates=1000",
    "F plain": EXACT,
    "F": f"{EXACT} {STAGES} model.transitions.recovery.stages=4",
}
RATES = {"r0": (2, 3), "model.parameters.latent_days": (1.5, 3), "model.parameters.infectious_days": (4, 6)}
WORKLOADS = ("A", "B", "B16", "C", "D", "E", *RUNS, "G", "H", "H drift", "plain fit")
TURNS, LEAST_SECONDS = 21, 0.2  # a short workload is repeated within a turn


def work(name):
    """In the version's own process. Returns the units of work that it did: runs, events, draws or value sets."""
    import contenders

    import epikit

    if name == "E":
        return epikit.run(*contenders.CITY.split(), threads=1).sizes["replicate"]
    if name in RUNS:
        result = epikit.run(*RUNS[name].split(), threads=1)
        if "F" in name:
            return float(result["total_infections"].sum()) * {"F plain": 3, "F": 7}[name]
        return result.sizes["replicate"] if "G" in name else 1
    if name == "G" and hasattr(epikit, "compare"):
        return epikit.run(
            model="seir", uncertain={key: {"low": a, "high": b} for key, (a, b) in RATES.items()}, threads=1
        ).sizes["replicate"]
    if name == "G":
        for values in np.random.default_rng(0).uniform(*np.transpose(list(RATES.values())), (50, 3)):
            epikit.run(model="seir", replicates=1, threads=1, **dict(zip(RATES, values, strict=True)))
        return 50
    if name == "plain fit":
        return epikit.run(example="boarding_school", threads=1).sizes["parameter"] / 2
    if name.startswith("H"):
        return value_sets_of_a_fit(epikit, contenders, drifting=name == "H drift")
    contenders.epikit(name, 1)()
    return 1


def value_sets_of_a_fit(epikit, contenders, drifting):
    """A version without drift makes the plain fit either way."""
    from epikit.tasks.fit import run

    fit, settings = contenders.FIT.split(), {"task.estimate": contenders.FITTED, "threads": 1}
    if hasattr(epikit, "compare"):
        return epikit.run(*fit, *["task.changes_every=7"] * drifting, **settings)["value_sets_tried"].item()
    calls, expected = [], run._expected
    run._expected = lambda *arguments: calls.append(1) or expected(*arguments)
    epikit.run(*fit, **settings)
    run._expected = expected
    return len(calls)


def write_ages(folder):
    np.savetxt(Path(folder, "ages.txt"), np.arange(28, 10, -1) * 1000, "%d")
    np.savetxt(Path(folder, "matrix.txt"), np.eye(18) + np.arange(28, 10, -1) / 351)


def serve():
    write_ages(".")
    for name in sys.stdin:
        began, units = time.process_time(), 0
        while (seconds := time.process_time() - began) < LEAST_SECONDS:
            units += work(name.strip())
        print(seconds / units, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, flush=True)


def main(commit, *names):
    root = Path(__file__).resolve().parents[2]
    with tempfile.TemporaryDirectory() as scratch:
        if not (earlier := Path(commit).resolve()).is_dir():
            (earlier := Path(scratch, "earlier")).mkdir()
            archive = subprocess.run(["git", "archive", commit], cwd=root, capture_output=True, check=True).stdout
            subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        for name in names or WORKLOADS:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": scratch}
            versions = [
                subprocess.Popen(
                    [sys.executable, __file__],
                    env=os.environ | {"PYTHONPATH": str(path), "OPENBLAS_NUM_THREADS": "1"},
                    **pipes,
                )
                for path in (earlier, root)
            ]
            found = np.empty((4 if name.startswith("H") else TURNS, 2, 2))
            for turn, place in np.ndindex(found.shape[:2]):
                print(name, file=versions[place].stdin, flush=True)
                found[turn, place] = versions[place].stdout.readline().split()
            seconds, memory = found[1:, :, 0], found[-1, :, 1]
            (before, now), ratios = (
                np.median(seconds, axis=0),
                np.quantile(seconds[:, 1] / seconds[:, 0], [0.5, 0.25, 0.75]),
            )
            print(
                f"{name:9} {before:.3g} s then, {now:.3g} s now: {ratios[0]:.3g} ({ratios[1]:.3g} to {ratios[2]:.3g}); "
                f"peak MB {memory[0]:.0f}, {memory[1]:.0f}",
                flush=True,
            )
            for version in versions:
                version.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
