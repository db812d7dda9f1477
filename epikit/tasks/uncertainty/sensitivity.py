"""`task=sensitivity`: rank the uncertain inputs by their Sobol indices, with simulation noise as a separate source.

Two samples, A and B, are run, then A with each factor in turn taken from B, and then A once more. A and B each have
their own random streams, and all the other samples share a third set. So each of those differs from A by noise too,
just as much as the last one does. That last sample acts as a dummy factor: its indices are subtracted from the others,
to remove the noise.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.base.tree import Tree
from epikit.engines.registry import Engine
from epikit.scenario.keys.declaration import declare
from epikit.scenario.keys.formula import Formula, parse
from epikit.scenario.scenario import Scenario
from epikit.tasks.job import Job, Task
from epikit.tasks.outcomes import outcomes_of_runs, settings_named
from epikit.tasks.running import engine_for, for_numbers, run_engine
from epikit.tasks.uncertainty.batches import DrawRunner
from epikit.tasks.uncertainty.uncertain import DRAWS, Uncertainty, sobol_points

if TYPE_CHECKING:
    import xarray as xr

_FEWEST_RUNS = 64
_RESAMPLES = 400  # of the bootstrap
_MOST_AT_ONCE = 2**22  # resampled outcomes in memory
_GROWING_SHARE_TO_NOTE = 0.05  # of the runs


class Sensitivity(Task):
    outcome: str = declare("total_infections", "a formula or a condition", typed_as="text")

    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        if not uncertainty or not uncertainty.keys:
            raise ScenarioError(
                "task=sensitivity needs uncertain inputs. Give some, as in 'uncertain.r0={low:2,high:4}'."
            )
        if uncertainty.runs < _FEWEST_RUNS:
            raise ScenarioError(
                f"replicates is {uncertainty.runs}, too few for task=sensitivity. Give {_FEWEST_RUNS} or more."
            )
        try:  # the outcome may be a number or a condition
            outcome = parse(self.outcome, "task.outcome")
        except ScenarioError as error:
            try:
                outcome = parse(self.outcome, "task.outcome", condition=True)
            except ScenarioError:
                raise error from None
        scenario = for_numbers(scenario)
        engine = engine_for(scenario)
        work = functools.partial(_run, scenario, engine, uncertainty, outcome)
        return Job(config, scenario, engine, work, scenario.inputs, scenario.notes)


def _run(scenario: Scenario, engine: Engine, uncertainty: Uncertainty, outcome: Formula) -> xr.Dataset:
    """Run all the samples, and return the dataset of indices."""
    from epikit.results.notes import with_notes
    from epikit.results.schema import make_dataset, scalar_names
    from epikit.results.verdicts import with_verdicts
    from epikit.tasks.pricing import notes_on_prices

    def scalars(dataset: xr.Dataset) -> xr.Dataset:
        dataset = with_verdicts(dataset, scenario.outbreak_size)
        return dataset[scalar_names(dataset)]

    settings = settings_named([*outcome.names, *uncertainty.keys], uncertainty.centre)
    pilot = run_engine(replace(scenario, replicates=min(scenario.replicates, _FEWEST_RUNS)), engine)
    # Evaluate the formula on this short run, so that a mistake in it is reported at once.
    outcome.evaluate(settings | outcomes_of_runs(scalars(pilot), scenario.days))

    size = 1 << (uncertainty.runs - 1).bit_length()  # rounded up to a power of two
    factors = uncertainty.factors
    a, b = np.split(sobol_points(size, 2 * len(factors), scenario.seed), 2, axis=1)
    used = [factor for factor in factors if factor not in uncertainty.unused_keys]
    mixed = [np.where(np.array(factors) == factor, b, a) for factor in used]
    values = uncertainty.values(np.concatenate([a, b, *mixed, a]))
    streams = np.concatenate([np.arange(2 * size), np.tile(np.arange(2 * size, 3 * size), len(used) + 1)])
    runs = DrawRunner(uncertainty.centre, scenario, engine, values).run(values, streams, scalars)
    results = np.zeros(len(streams)) + outcome.evaluate(settings | outcomes_of_runs(runs, scenario.days) | values)
    if not np.isfinite(results).all():
        raise ScenarioError(
            "task.outcome has no value in some runs, as duration has none in unfinished ones. Raise days."
        )
    if np.ptp(results) <= 1e-9 * np.abs(results).max():
        raise ScenarioError(f"task.outcome is {results[0]:g} in every run, so nothing matters to it. Choose another.")

    variables: dict[str, Any] = {"outcome": outcome.text, "outcome_value": ("draw", results[:size])}
    for name, (estimate, lower, upper) in _indices(results.reshape(-1, size), scenario.seed).items():
        dims = ("parameter",) * np.ndim(estimate)
        variables |= {name: (dims, estimate), f"{name}_lower": (dims, lower), f"{name}_upper": (dims, upper)}
    notes = [
        Note.info("replicates", f"Each of the {len(used) + 3} samples has {size:,} runs."),
        *notes_on_prices(pilot, scenario),
    ]
    if "growing" in runs and (growing := float(runs["growing"].mean())) > _GROWING_SHARE_TO_NOTE:
        text = f"{growing:.0%} of the runs are still growing at the end, so speed counts as size. Raise days."
        notes.append(Note.caution("days", text))
    names = [f"uncertain.{factor}" if factor == DRAWS else factor for factor in used]
    return with_notes(make_dataset(variables, {"parameter": names, "draw": np.arange(size)}), notes)


def _indices(samples: np.ndarray, seed: int) -> dict[str, tuple[Any, Any, Any]]:
    """Return each kind of index as (estimate, lower, upper), with a 95% bootstrap interval.

    `samples` holds the outcomes by sample and run.
    """
    from scipy.stats import sobol_indices

    size = samples.shape[1]
    # The first row takes every run once, and gives the estimate. The others are the bootstrap's resamples.
    picks = np.vstack([np.arange(size), np.random.default_rng(seed).integers(size, size=(_RESAMPLES, size))])
    first, total = [], []
    for chunk in np.array_split(picks, min(1 + samples.size * _RESAMPLES // _MOST_AT_ONCE, _RESAMPLES // 2)):
        resampled = samples[:, chunk]
        indices = sobol_indices(func={"f_A": resampled[0], "f_B": resampled[1], "f_AB": resampled[2:]}, n=size)
        first.append(indices.first_order)
        total.append(indices.total_order)
    first_order, total_order = np.concatenate(first), np.concatenate(total)
    # The last column is the dummy factor.
    shares = {
        "first_order": first_order[:, :-1] - first_order[:, -1:],
        "total_order": total_order[:, :-1] - total_order[:, -1:],
        "chance_share": total_order[:, -1],
    }
    return {
        name: (estimates[0], *np.quantile(estimates[1:], [0.025, 0.975], axis=0)) for name, estimates in shares.items()
    }
