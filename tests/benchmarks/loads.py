"""What viral loads cost on `chain`, as ratios of CPU time from one run: python -m tests.benchmarks.loads"""

import itertools
import time

import numpy as np

import epikit
from epikit.report.common.words import table

CITY = "population=shanghai testing=pooled_pcr engine=chain days=100 threads=1 measure_reproduction=false"
TARGET = 10
PASSES = 5


def cpu_seconds(*overrides):
    began = time.process_time()
    epikit.run(*CITY.split(), *overrides)
    return time.process_time() - began


def main():
    rows = []
    for pool_size, replicates in itertools.product((10, "adaptive"), (1, 100)):
        overrides = f"testing.pool_size={pool_size}", f"replicates={replicates}"
        turns = [
            [cpu_seconds(f"model={model}", *overrides) for model in ("covid", "covid_loads")] for _ in range(PASSES + 1)
        ]
        without, with_loads = np.transpose(turns[1:])  # the first turn warms up
        ratios = with_loads / without
        seconds = (f"{np.median(times):.3f}" for times in (without, with_loads))
        spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
        rows.append([str(pool_size), str(replicates), *seconds, spread])
    print(table(["pool size", "replicates", "covid, s", "covid_loads, s", f"ratio; at most {TARGET}"], rows))


if __name__ == "__main__":
    main()
