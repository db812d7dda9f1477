"""Run one scenario for many draws of its keys. Uncertain simulations and searches, sensitivity and fits all use it."""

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

Values = Mapping[str, np.ndarray]  # for each key, its value in each draw
_FIRST_DRAW_SEED = 2**18  # an engine that cannot batch draws gets a derived seed for each, numbered from here


class DrawRunner:
    """Runs draws in batches. Draws that differ in the model's structure, such as a delay, go in separate batches."""

    def __init__(self, config: Tree, scenario: Scenario, engine: Engine, examples: Values) -> None:
        """Find which keys can be batched, by checking `examples` of their values. `scenario` is that of `config`."""
        self._config, self._scenario, self._engine = config, scenario, engine
        batchable = {key: PerDraw(values) for key, values in examples.items() if engine.batches_draws}
        if batchable and refusal_of(with_values(config, batchable)):  # find the keys that can be batched
            batchable = {
                key: per_draw
                for key, per_draw in batchable.items()
                if not refusal_of(with_values(config, {key: per_draw}))
            }
        # Draws that differ in any of these keys cannot share a batch.
        self.unbatched_keys = [key for key in examples if key not in batchable]
        self._batch_size = draws_at_once(scenario) if engine.batches_draws else 1

    def run(self, values: Values, streams: np.ndarray, extract: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
        """Return one replicate for each draw, run on its random stream in `streams`.

        `extract` is applied to each batch's dataset before they are joined. A draw that cannot run is an error.
        """
        from epikit.results.stack import stacked

        parts, done = [], 0
        with progress("Simulating", len(streams)) as show:
            for rows, result in self.parts(values, streams):
                if isinstance(result, ScenarioError):
                    drawn = as_overrides({key: float(f"{column[rows[0]]:.4g}") for key, column in values.items()})
                    raise ScenarioError(f"The draw {drawn} cannot run: {result.problems[0]}")
                parts.append((rows, extract(result)))
                show(done := done + len(rows))
        return stacked(parts)

    def parts(self, values: Values, streams: np.ndarray) -> Iterator[tuple[np.ndarray, xr.Dataset | ScenarioError]]:
        """Yield the rows of each batch with its dataset, or the row of one draw with the reason that it cannot run."""
        batches, alone = [np.arange(len(streams))], []
        if self.unbatched_keys:
            # Group the draws that agree in all those keys.
            _, group = np.unique([values[key] for key in self.unbatched_keys], axis=1, return_inverse=True)
            group = group.ravel()
            batches = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])
        batches = [
            rows[first : first + self._batch_size]
            for rows in batches
            for first in range(0, len(rows), self._batch_size)
        ]
        while batches:
            rows = batches.pop()
            if len(rows) == 1:
                alone.append(rows)
                continue
            try:
                yield rows, self._run_batch(values, streams, rows, self._scenario.threads)
            except CannotBatch:
                alone += list(rows[:, None])
            except ScenarioError:  # halve the batch until the draws that cannot run are alone
                batches += np.array_split(rows, 2)

        def run_alone(rows: np.ndarray) -> tuple[np.ndarray, xr.Dataset | ScenarioError]:
            try:
                with quietly():
                    return rows, self._run_batch(values, streams, rows, 1)
            except ScenarioError as error:
                return rows, error

        alone.sort(key=lambda rows: rows[0])
        # Threads help only the agent engine: no other spends a single run's time outside the interpreter.
        threads = thread_count(self._scenario.threads, len(alone)) if self._engine.name == "agent" else 1
        if threads <= 1:
            yield from map(run_alone, alone)
        else:
            yield from map(run_alone, alone[:1])  # the first draw runs before the threads start
            with ThreadPoolExecutor(threads) as pool:
                yield from pool.map(run_alone, alone[1:])

    def _run_batch(self, values: Values, streams: np.ndarray, rows: np.ndarray, threads: int | None) -> xr.Dataset:
        """Run the draws in `rows` as the replicates of one scenario."""
        from epikit.runtime.streams import derived_seed

        overrides = {
            key: column[rows[0]].item() if key in self.unbatched_keys or len(rows) == 1 else PerDraw(column[rows])
            for key, column in values.items()
        }
        scenario = check_scenario(with_values(self._config, overrides))
        engine, seed = choose_engine(scenario), self._scenario.seed
        scenario = replace(
            scenario,
            replicates=len(rows),
            draw_streams=streams[rows],
            seed=seed if engine.batches_draws else derived_seed(seed, _FIRST_DRAW_SEED + int(streams[rows[0]])),
            threads=threads,
            explain=False,
            record_infections=self._scenario.record_infections,
            counts_days_reduced=self._scenario.counts_days_reduced,
            measure_reproduction=self._scenario.measure_reproduction,
        )
        return run_engine(scenario, engine)
