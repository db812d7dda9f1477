"""This checkout beside an earlier commit, on one thread: python -m tests.benchmarks.baseline COMMIT [WORKLOAD ...]

Each version runs in a process of its own, and they take turns.
A figure is the median of the turns, after one to warm up: CPU time for a call, and the whole wait for a command.
A ratio is taken in each turn, and comes with its quartiles.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
EXACT = "model=seir engine=exact population.size=1e5 population.infected=100 replicates=2"
STAGES = "population=ages population.pyramid=ages.txt population.matrix=matrix.txt model.transitions.onset.stages=2"
RUNS = {
    "headline": "model=seiqr r0=10 control=strict",
    "G plain": "model=seir replicates=1000",
    "F plain": EXACT,
    "F": f"{EXACT} {STAGES} model.transitions.recovery.stages=4",
    "J search": "model=seiqr r0=10 control=strict task=search",
    "K": "model=covid population=school control=self_isolate replicates=200 "
    "uncertain.model.parameters.symptomatic_days={low:2,high:4} uncertain.control.isolate.at_onset={low:0.3,high:0.9}",
}
GROUPS = "model=seir population=ages population.pyramid=ages.txt population.matrix=matrix.txt days=200"
COMMANDS = {
    "1 run of 18 groups": f"{GROUPS} figures=false replicates=1",
    "1,000 runs of 18 groups": f"{GROUPS} figures=false replicates=1000",
}
RATES = {"r0": (2, 3), "model.parameters.latent_days": (1.5, 3), "model.parameters.infectious_days": (4, 6)}
WORKLOADS = ("A", "B", "B16", "C", "C1M", "D", "DN", "E", "EC", *RUNS, "J sweep", "G", "H", "H drift", "plain fit")
TURNS, LEAST_SECONDS = 21, 0.2  # a short workload is repeated within a turn


def work(name):
    """In the version's own process. Returns the units of work that it did: runs, events, draws or value sets."""
    import contenders

    import epikit

    if name in ("E", "EC"):
        city = contenders.CITY if name == "E" else contenders.COVID_CITY
        return epikit.run(*city.split(), threads=1).sizes["replicate"]
    if name in RUNS:
        result = epikit.run(*RUNS[name].split(), threads=1)
        if "F" in name:
            return float(result["total_infections"].sum()) * {"F plain": 3, "F": 7}[name]
        return result.sizes["replicate"] if "G" in name else 1
    if name == "G":
        uncertain = {key: {"low": low, "high": high} for key, (low, high) in RATES.items()}
        return epikit.run(model="seir", uncertain=uncertain, threads=1).sizes["replicate"]
    if name == "J sweep":
        return epikit.sweep(model="seir", r0=np.linspace(1, 4, 200), replicates=20, threads=1).sizes["r0"]
    if name == "plain fit":
        return epikit.run(example="boarding_school", threads=1).sizes["parameter"] / 2
    if name.startswith("H"):
        drift = ["task.changes_every=7"] if name == "H drift" else []
        fit = epikit.run(*contenders.FIT.split(), *drift, task={"estimate": contenders.FITTED}, threads=1)
        return fit["value_sets_tried"].item()
    contenders.epikit(name, 1)()
    return 1


def write_ages(folder):
    np.savetxt(Path(folder, "ages.txt"), np.arange(28, 10, -1) * 1000, "%d")
    np.savetxt(Path(folder, "matrix.txt"), np.eye(18) + np.arange(28, 10, -1) / 351)


def serve():
    for name in sys.stdin:
        began, units = time.process_time(), 0
        while (seconds := time.process_time() - began) < LEAST_SECONDS:
            units += work(name.strip())
        print(seconds / units, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, flush=True)


def command(arguments, folder, environment=None):
    """The seconds that a whole command takes, and its peak megabytes."""
    began = time.perf_counter()
    settings = {"cwd": folder, "env": os.environ | (environment or {}), "stdout": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", "epikit", *arguments.split()], **settings) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"epikit {arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def commands_in_turn(name, environments, folder):
    write_ages(folder)
    for _ in range(10):
        yield [command(COMMANDS[name], folder, environment) for environment in environments]


def calls_in_turn(name, environments, folder):
    write_ages(folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
    versions = [subprocess.Popen([sys.executable, __file__], env=os.environ | own, **pipes) for own in environments]

    def ask(version):
        print(name, file=version.stdin, flush=True)
        return version.stdout.readline().split()

    for _ in range({"H": 4, "J": 12, "K": 4}.get(name[0], TURNS)):
        yield list(map(ask, versions))
    for version in versions:
        version.communicate()


def unpacked(commit, scratch):
    """The folder of a commit's files. A folder's own name may be given in place of the commit."""
    if not (earlier := Path(commit).resolve()).is_dir():
        (earlier := Path(scratch, "earlier")).mkdir()
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
    return earlier


def main(commit, *names):
    with tempfile.TemporaryDirectory() as scratch:
        versions = unpacked(commit, scratch), ROOT
        environments = [{"PYTHONPATH": str(path), "OPENBLAS_NUM_THREADS": "1"} for path in versions]
        for name in names or (*WORKLOADS, *COMMANDS):
            turns = (commands_in_turn if name in COMMANDS else calls_in_turn)(name, environments, scratch)
            seconds, memory = np.array(list(turns)[1:], float).transpose(2, 0, 1)
            ratio, low, high = np.quantile(seconds[:, 1] / seconds[:, 0], [0.5, 0.25, 0.75])
            before, now = np.median(seconds, axis=0)
            print(
                f"{name:9} {before:.3g} s then, {now:.3g} s now: {ratio:.3g} ({low:.3g} to {high:.3g}); "
                f"peak MB {memory[-1, 0]:.0f}, {memory[-1, 1]:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
