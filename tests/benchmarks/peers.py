"""epikit beside other tools, on one thread: python -m tests.benchmarks.peers --python PEERS_VENV/bin/python

A first pass checks that all tools make the same epidemic. The timed passes then take the tools in turn.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from epikit.report.common import canvas
from epikit.report.common.words import number, table

# Title, unit, and the tools beside epikit.
WORKLOADS = {
    "A": ("exact, 5,000 people", "replicates/s", ["rebop_core", "rebop", "gillespy2"]),
    "B": ("daily chain, 1 million", "replicates/s", ["epydemix", "numpy_loop"]),
    "B16": ("daily chain, 16 groups", "replicates/s", ["epydemix", "numpy_loop"]),
    "C": ("agents, 100,000", "M person-days/s", ["starsim", "covasim"]),
    "C1M": ("agents, 1 million", "M person-days/s", ["starsim", "covasim"]),
    # In epiworld's SEIR the latent infect too, so epikit's do here.
    "CE": ("agents, 100,000, latent infectious", "M person-days/s", ["epiworldpy"]),
    "CE1M": ("agents, 1 million, latent infectious", "M person-days/s", ["epiworldpy"]),
    "D": ("ODE", "solves/s", ["scipy_lsoda"]),
    "DN": ("ODE, a new disease each time", "solves/s", ["scipy_lsoda"]),
    "E": ("a city, tested and traced", "runs/s", ["covasim"]),
    "EC": ("the city with model=covid", "runs/s", ["covasim"]),
    "H": ("a fit", "value sets/s", ["epydemix"]),
}
OURS = ("epikit", "numpy_loop", "scipy_lsoda")  # these need no package beyond epikit's own
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def measure(workload, tool, python):
    """None if the tool is not installed."""
    python = Path(sys.executable if tool in OURS else python).absolute()
    environment = os.environ | ONE_THREAD | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    command = [python, Path(__file__).with_name("contenders.py").resolve(), workload, tool]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=folder)
    if f"No module named '{tool.removesuffix('_core')}'" in done.stderr:
        return None
    if done.returncode:
        sys.exit(f"{tool} failed on workload {workload}:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def check(workload, python):
    """The tools that are installed and make epikit's epidemic."""
    ours, alike = measure(workload, "epikit", python), ["epikit"]
    for tool in WORKLOADS[workload][2]:
        if (theirs := measure(workload, tool, python)) is None:
            print(f"{workload:4} {tool}: not installed")
            continue
        if workload == "H":  # the work is a run for each value set, and workload B checks that runs are alike
            alike.append(tool)
            continue
        size, peak = (theirs[name] / ours[name] - 1 for name in ("final_size", "peak_day"))
        # Covasim has a disease of its own, so only the size of its epidemic can be alike.
        same = abs(size) < 0.15 if tool == "covasim" else abs(size) < 0.03 and abs(peak) < 0.1
        if workload.startswith("E"):  # its policy is its own too
            same = all(0.2 < item["final_size"] < 0.4 for item in (theirs, ours))
        figures = (f"{item['final_size']:.3f}, day {item['peak_day']:.0f}" for item in (theirs, ours))
        verdict = "alike" if same else "NOT ALIKE, so not timed"
        print(f"{workload:4} {tool}: final size and peak {' against '.join(figures)}: {verdict}", flush=True)
        if same:
            alike.append(tool)
    return alike


def draw(ratios, path):
    with canvas.style():
        figure, (axes,) = canvas.grid(1, 1, 7, 0.28 * len(ratios) + 0.9)
        values = np.array(list(ratios.values()))
        bars = axes.barh(list(ratios), values - 1, left=1, color=np.where(values >= 1, canvas.BLUE, canvas.RED))
        axes.bar_label(bars, [f"{number(value, 2)}×" for value in values], padding=3)
        axes.axvline(1, color=canvas.BLACK, linewidth=0.8)
        axes.set(xscale="log", xlim=(values.min() / 3, 3 * values.max()), ylim=(len(ratios) - 0.5, -0.5))
        canvas.label(axes, "epikit's speed over the other's, on one thread", "Times as fast", "", from_zero=False)
        canvas.save_figure(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--python", default=sys.executable, help="of the environment that has the peers")
    parser.add_argument("--passes", type=int, default=3)
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    tools = {workload: check(workload, options.python) for workload in options.workloads}
    rows, ratios = [], {}
    for workload, names in tools.items():
        title, unit, _ = WORKLOADS[workload]
        passes = [{tool: measure(workload, tool, options.python) for tool in names} for _ in range(options.passes)]
        for tool in names:
            rate, memory = (np.median([each[tool][name] for each in passes]) for name in ("rate", "megabytes"))
            ratio, whole = (
                np.array([each["epikit"][name] / each[tool][name] for each in passes])
                for name in ("rate", "rate_with_set_up")
            )
            compared = ["", ""]
            if tool != "epikit":
                ratios[f"{title}: {tool}"] = np.median(ratio)
                compared[0] = f"{number(np.median(ratio))} ({number(ratio.min())} to {number(ratio.max())})"
                compared[1] = number(np.median(whole)) if workload.startswith("C") else ""
            heading = f"{title} ({unit})" if tool == "epikit" else ""
            rows.append([heading, tool, number(rate), *compared, f"{memory:,.0f}"])
    print(table(["workload", "tool", "rate", "epikit over it (range)", "with set-up", "peak MB"], rows, labels=2))
    if options.figure:
        draw(ratios, options.figure)


if __name__ == "__main__":
    main()
