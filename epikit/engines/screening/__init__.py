"""The screening engine: repeated rounds of pooled tests over a whole population, drawn from counts."""

import numpy as np
import xarray as xr

from epikit.engines.registry import register
from epikit.engines.screening import notes
from epikit.engines.screening.kernel import ROUND, Plan, simulate
from epikit.results.notes import with_notes
from epikit.results.schema import daily_variables, make_dataset
from epikit.results.verdicts import ending
from epikit.runtime.parallel import run_kernel, scratch
from epikit.runtime.streams import streams
from epikit.scenario.pool_models import Screening
from epikit.scenario.scenario import Scenario
from epikit.steps.pool_counts import new_samples
from epikit.tables.measures.pools import pools_of

# The rule of spread that was not chosen, linear or compounded, is run too as a check, on a few replicates.
_CHECKED_SHARE, _FEWEST_CHECKED, _MOST_CHECKED = 0.1, 20, 400


def _run(scenario: Scenario, plan: Plan, length: int, replicates: int) -> np.ndarray:
    """Simulate `length` rounds, counting round 0, and return `ROUND` records by replicate and round."""
    population = scenario.population
    rounds = np.zeros((replicates, length), ROUND)
    rounds["NI"][:, 0] = rounds["infections"][:, 0] = population.infected
    rounds["NS"][:, 0] = population.size - population.infected
    seeds = streams(scenario.seed, replicates)
    run_kernel(
        simulate,
        (seeds, plan, rounds),
        lambda: (scratch(4, np.uint64), new_samples(np.array([1.0, 0.0]))),
        replicates,
        scenario.threads,
    )
    return rounds


@register("screening", abilities=["screening"])
def screening(scenario: Scenario) -> xr.Dataset:
    model, testing = scenario.model, scenario.testing
    assert isinstance(model, Screening) and testing is not None
    flaw = model.linear_flaw(testing)
    plan = Plan(
        pools_of(testing),
        float(testing.every),
        float(testing.delay),
        float(model.infections_per_day),
        float(model.recovery_per_day),
        model.compound or flaw is not None,
        scenario.stop_when_over,
    )
    days = np.arange(0, scenario.days + 1, testing.every)
    rounds = _run(scenario, plan, len(days), scenario.replicates)

    remarks = [notes.dies_out_unaided(model), notes.no_stored_samples(testing)]
    if not model.compound:
        remarks.append(notes.compounded_throughout(flaw) if flaw else notes.compounded_midway(rounds))
    if flaw is None and scenario.explain:
        checked = min(max(int(_CHECKED_SHARE * scenario.replicates), _FEWEST_CHECKED), _MOST_CHECKED)
        other = _run(scenario, plan._replace(compound=not plan.compound), len(days), checked)
        remarks.append(notes.disagreement(rounds, other, model.compound))

    series = {name: rounds[name].copy() for name in ("infections", "tests", "quarantines", "healthy_held", "pool_size")}
    series |= {"infected": rounds["QI"] + rounds["NI"], "held": rounds["QI"] + rounds["QS"]}
    variables = daily_variables(days, series) | {
        "people": (
            ("replicate", "day", "compartment"),
            np.stack([rounds[name] for name in model.COMPARTMENTS], axis=-1),
        ),
        "total_infections": ("replicate", rounds["infections"].sum(axis=1)),
        "held_days": ("replicate", rounds["held_days"].sum(axis=1)),
        "missed_at_end": ("replicate", rounds["NI"][:, -1].copy()),
    }
    ends = ending(days, series["infected"], deterministic=False)
    variables |= {name: ("replicate", values) for name, values in ends.items()}
    dataset = make_dataset(
        variables, {"replicate": np.arange(scenario.replicates), "day": days, "compartment": model.COMPARTMENTS}
    )
    return with_notes(dataset, filter(None, remarks))
