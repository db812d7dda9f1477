"""A newcomer's first six commands, from an empty cache and again: python -m tests.benchmarks.first_minute [COMMIT]

With a commit, that version runs them too, and the two take turns. Times are the whole wait, on all cores.
"""

import os
import sys
import tempfile

import numpy as np

from epikit.report.common.words import table
from tests.benchmarks.baseline import ROOT, command, unpacked

COMMANDS = [
    "model=seiqr r0=10 control=strict",
    "example=measles_school population.size=400 population.vaccinated=0.9",
    "-m model=school control=close_class,close_grade,close_school,trace",
    "-m model=covid testing=pooled_pcr,antigen testing.every=3 assays.pcr.price=25 assays.antigen.price=5 "
    "replicates=200",
    "model=seiqr r0=10 control=strict task=search",
    "example=boarding_school",
]
WARM_TURNS = 3


def main(commit=None):
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installation keeps its bytecode
    with tempfile.TemporaryDirectory() as scratch:
        versions = {"now": ROOT} | ({"then": unpacked(commit, scratch)} if commit else {})
        seconds = np.zeros((1 + WARM_TURNS, len(COMMANDS), len(versions)))
        for turn, line, version in np.ndindex(seconds.shape):
            name, path = list(versions.items())[version]
            environment = {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": f"{scratch}/cache_{name}"}
            seconds[turn, line, version] = command(COMMANDS[line], scratch, environment)[0]
    figures = np.hstack([seconds[0], np.median(seconds[1:], axis=0)])
    rows = zip([line[:60] for line in COMMANDS] + ["all"], [*figures, figures.sum(axis=0)], strict=True)
    headings = [f"{state}, {name}" for state in ("first", "again") for name in versions]
    print(table(["seconds", *headings], [[line, *(f"{value:.1f}" for value in row)] for line, row in rows]))


if __name__ == "__main__":
    main(*sys.argv[1:])
