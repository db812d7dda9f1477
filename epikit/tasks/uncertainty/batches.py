"""Run one scenario with many sets of values. Doubt, sensitivity, searches under doubt and fits all go this way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epikit.base.cores import thread_count
from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch, PerDraw
from epikit.base.progress import progress, quietly
from epikit.base.tree import Tree, as_overrides, with_values
from epikit.engines.memory import draws_at_once
from epikit.engines.registry import Engine, choose_engine
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.check import check_scenario
from epikit.tasks.running import refusal_of, run_engine

if TYPE_CHECKING:
    import xarray as xr

Values = Mapping[str, np.ndarray]  # by key and set
_FIRST_OWN_SEED = 2**18


class DrawRunner:
    """Sets that differ only in values run together. Those that differ in structure, such as a delay, run apart."""

    def __init__(self, config: Tree, scenario: Scenario, engine: Engine, examples: Values) -> None:
        """`scenario` is that of `config`. Each key's check says, from `examples`, whether it takes several values."""
        self._config, self._scenario, self._engine = config, scenario, engine
        several = {key: PerDraw(values) for key, values in examples.items() if engine.batches_draws}
        if several and refusal_of(with_values(config, several)):
            several = {key: item for key, item in several.items() if not refusal_of(with_values(config, {key: item}))}
        self.apart = [key for key in examples if key not in several]
        self._most = draws_at_once(scenario) if engine.batches_draws else 1

    def run(self, values: Values, streams: np.ndarray, keep: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
        """A replicate for each set, on the random stream of that number."""
        from epikit.results.stack import stacked

        parts, done = [], 0
        with progress("Simulating", len(streams)) as show:
            for rows, result in self.parts(values, streams):
                if isinstance(result, ScenarioError):
                    drawn = as_overrides({key: float(f"{column[rows[0]]:.4g}") for key, column in values.items()})
                    raise ScenarioError(f"The draw {drawn} cannot run: {result.problems[0]}")
                parts.append((rows, keep(result)))
                show(done := done + len(rows))
        return stacked(parts)

    def parts(self, values: Values, streams: np.ndarray) -> Iterator[tuple[np.ndarray, xr.Dataset | ScenarioError]]:
        """Some of the sets and their result, or one set and why it cannot run, until all are done."""
        batches, alone = [np.arange(len(streams))], []
        if self.apart:
            _, kind = np.unique([values[key] for key in self.apart], axis=1, return_inverse=True)
            batches = np.split(kind.ravel().argsort(kind="stable"), np.bincount(kind.ravel()).cumsum()[:-1])
        batches = [rows[first : first + self._most] for rows in batches for first in range(0, len(rows), self._most)]
        while batches:
            rows = batches.pop()
            try:
                if len(rows) == 1:
                    raise CannotBatch
                yield rows, self._run(values, streams, rows, self._scenario.threads)
            except CannotBatch:
                alone += list(rows[:, None])
            except ScenarioError:
                batches += np.array_split(rows, 2)

        def run_alone(rows: np.ndarray) -> tuple[np.ndarray, xr.Dataset | ScenarioError]:
            try:
                with quietly():
                    return rows, self._run(values, streams, rows, 1)
            except ScenarioError as error:
                return rows, error

        alone.sort(key=lambda rows: rows[0])
        # Only a run on individuals spends its time outside the interpreter.
        threads = thread_count(self._scenario.threads, len(alone)) if self._engine.name == "agent" else 1
        yield from map(run_alone, alone[: len(alone) if threads <= 1 else 1])
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                yield from pool.map(run_alone, alone[1:])

    def _run(self, values: Values, streams: np.ndarray, rows: np.ndarray, threads: int | None) -> xr.Dataset:
        from epikit.runtime.streams import derived_seed

        own = {
            key: column[rows[0]].item() if key in self.apart or len(rows) == 1 else PerDraw(column[rows])
            for key, column in values.items()
        }
        scenario = check_scenario(with_values(self._config, own))
        engine, seed = choose_engine(scenario), self._scenario.seed
        scenario = replace(
            scenario,
            replicates=len(rows),
            draw_streams=streams[rows],
            seed=seed if engine.batches_draws else derived_seed(seed, _FIRST_OWN_SEED + int(streams[rows[0]])),
            threads=threads,
            explain=False,
            measure_reproduction=self._scenario.measure_reproduction,
        )
        return run_engine(scenario, engine)
