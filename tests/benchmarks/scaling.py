"""Time and memory at ten times the usual size, and memory over many runs: python -m tests.benchmarks.scaling"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import epikit
from epikit.base.yaml_text import to_yaml
from epikit.report.common.words import table
from tests.benchmarks.baseline import GROUPS, command, write_ages
from tests.benchmarks.contenders import CITY
from tests.support import write

# What is made ten times as large, its usual value, and the command.
CASES = [
    ("people, chain", 10**6, "model=seir population.size={}"),
    ("people, agent", 10**5, "model=seir population=random population.size={} population.infected=100 replicates=10"),
    ("days", 200, "model=seir days={}"),
    ("replicates", 2000, "model=school replicates={}"),
    ("contact rows", 200_000, "model=school population=recorded population.contacts={}.txt replicates=200"),
    ("sweep jobs", 10, "-m seed=range({})"),
    ("draws", 2000, "model=seir uncertain.r0.low=2 uncertain.r0.high=3 replicates={}"),
    ("people, tested and traced", 10**5, f"{CITY} population.size={{}}"),
    ("replicates of 18 groups", 1000, f"{GROUPS} replicates={{}}"),
    ("regions", 10, "model=seir population.regions=regions_{}.csv population.travel=0.05 replicates=200"),
    ("variants", 1, "--config-dir . model=variants_{} population.size=1e6 replicates=200"),
    ("parts", 2, "--config-dir . model=seir control=parts_{0} population.regions=regions_20.csv replicates=200"),
    ("runs in the line list", 20, "model=seir engine=agent replicates=200 record_infections={}"),
]


def write_pieces(folder):
    """Write the files of regions, variants and parts."""
    for count in (10, 20, 100):
        rows = "".join(f"r{region},100000\n" for region in range(count))
        write(Path(folder, f"regions_{count}.csv"), f"region,people\n{rows}")
    for count in (1, 10):
        variants = {f"v{number}": {"transmission": 1.1, "imports": {10 + number: 5}} for number in range(count)}
        model = {"defaults": ["seir"], "variants": variants}
        write(Path(folder, f"model/variants_{count}.yaml"), to_yaml(model))
    for count in (2, 20):
        parts = {f"p{part}": {"who": f"r{part}", "per_day": 100 + part} for part in range(count)}
        write(Path(folder, f"control/parts_{count}.yaml"), to_yaml({"vaccinate": {"parts": parts}}))


def write_contacts(rows, folder):
    rng = np.random.default_rng(0)
    with Path(folder, f"{rows}.txt").open("w") as file:
        for _ in range(rows // 10_000):
            one = rng.integers(300, size=10_000)
            times = 86_400 * rng.integers(5, size=10_000) + 20 * rng.integers(1440, 3000, size=10_000)
            np.savetxt(file, np.transpose([times, one, (one + rng.integers(1, 30, size=10_000)) % 300]), "%d")


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def main(*names):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_ages(folder)
        write_pieces(folder)
        for count in (200_000, 2_000_000):
            write_contacts(count, folder)
        for name, usual, arguments in (case for case in CASES if not names or case[0] in names):
            sizes = (usual, 10 * usual) * 2  # the first two warm up: a large result has a kernel of its own
            *_, before, after = (command(f"figures=false {arguments.format(size)}", folder) for size in sizes)
            figures = [
                f"{before[0]:.1f}",
                f"{after[0] / before[0]:.1f}",
                f"{before[1]:.0f}",
                f"{after[1] / before[1]:.1f}",
            ]
            rows.append([name, f"{usual:,}", *figures])
    print(table(["", "usual", "seconds", "at 10 times, ×", "peak MB", "at 10 times, ×"], rows))

    if names:
        return
    memory = []
    for call in range(1000):
        epikit.run(r0=1 + call / 100, engine=("chain", "agent", "exact", "ode")[call % 4], replicates=10)
        memory.append(resident_megabytes())
    print(f"memory after 100 calls of epikit.run: {memory[99]:.0f} MB; after 1,000: {memory[-1]:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
