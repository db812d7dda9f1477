"""Build the dataset of an outbreak from an engine's tally."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.base.notes import Note
from epikit.base.per_draw import by_run, of_draw, stack_last
from epikit.results.notes import with_notes
from epikit.results.schema import attributes, daily_variables, make_dataset
from epikit.results.split import with_notes_by_draw
from epikit.results.verdicts import size_of_outbreak, verdicts
from epikit.scenario.disease.disease import IMPORT_FLOW
from epikit.scenario.groups import RegionalGroups
from epikit.scenario.scenario import Scenario
from epikit.steps.tally import Tally
from epikit.tables.caveats import caveats, deterministic_caveats
from epikit.tables.choices import NONE
from epikit.tables.disease.states import CompiledDisease, chance_infected
from epikit.tables.measures.contacts import layer_shares, remaining_by_day
from epikit.tables.measures.pooled_loads import COUNTED_AS, pools_read_loads
from epikit.tables.measures.spells import REASONS, treatments_of
from epikit.tables.measures.watching import SEEN_AS
from epikit.tables.outbreak import Outbreak
from epikit.tables.reproduction.daily import early_reproduction, reproduction_by_day
from epikit.tables.reproduction.policy import flags_of, isolating_measures, timing_of_policy

_BY_DAY = ("replicate", "day")
_MOST_IMPORTS = 0.9  # if a smaller share of them happens, the user is told


def outbreak_dataset(
    scenario: Scenario, outbreak: Outbreak, tally: Tally, own_notes: Callable[[slice], Iterable[Note]] = lambda rows: ()
) -> xr.Dataset:
    """Build the dataset. `own_notes` gives the engine's notes on some rows of the tally."""
    population, compiled = scenario.population, outbreak.disease
    replicates, days = len(tally.missed_at_end), np.arange(scenario.days + 1)

    def by_day(name: str) -> np.ndarray:
        array = getattr(tally, name)
        return array.reshape(replicates, len(days), *array.shape[1:])

    group = ("group",) if population.groups else ()
    one_group = np.s_[...] if group else np.s_[..., 0]
    new_infections = by_day("infections").sum(axis=2) if group else by_day("infections")[one_group]
    series = ["infected", "held", "found", "tests", "quarantines", "pool_size"]
    variables = daily_variables(days, {name: by_day(name) for name in series})
    first_cases = population.infected_by_draw + int(outbreak.setting.arrivals.rows["people"].sum())  # with the imports
    size = size_of_outbreak(scenario.outbreak_size, population.size, _susceptible(outbreak) - first_cases, first_cases)
    deterministic = tally.infected.dtype.kind == "f"
    caught_here = new_infections
    if any(scenario.imports):
        of_imports = [index for index, name in enumerate(compiled.flows) if name.startswith(IMPORT_FLOW)]
        variables["imports"] = (_BY_DAY, by_day("flow")[..., of_imports].sum(axis=2))
        caught_here = np.maximum(new_infections - variables["imports"][1], 0)
    variables |= verdicts(by_day("infected"), caught_here, by_run(size, replicates), deterministic=deterministic)
    variables |= {
        "people": ((*_BY_DAY, "compartment", *group), by_day("people")[one_group]),
        "flow": ((*_BY_DAY, "transition"), by_day("flow")),
        "infections": ((*_BY_DAY, *group), by_day("infections")[one_group]),
        "attack_rate": ("replicate", np.minimum(tally.ever_infected.sum(axis=1) / population.size, 1)),
        "total_infections": ("replicate", new_infections.sum(axis=1)),
        "held_days": ("replicate", tally.held_days.sum(axis=(1, 2))),
        "held_days_by_reason": (("replicate", "reason"), tally.held_days.sum(axis=1)),
        "missed_at_end": ("replicate", tally.missed_at_end),
        "basic_reproduction": _by_draw(outbreak.transmission.basic_reproduction, replicates),
        "controlled_reproduction": _by_draw(outbreak.transmission.controlled_reproduction, replicates),
    }
    coordinates: dict[str, Any] = {
        "replicate": np.arange(replicates),
        "day": days,
        "compartment": compiled.compartments,
        "transition": compiled.flows,
        "reason": list(REASONS),
    }
    if scenario.assays:
        variables["tests_by_assay"] = (("replicate", "assay"), tally.assay_tests)
        coordinates["assay"] = list(scenario.assays)
    if scenario.policy_can_be_counted:
        variables |= _policy_reproduction(scenario, outbreak, by_day("in_force"))
    if pools_read_loads(scenario):
        variables["positive_alone"] = ((*_BY_DAY, "counted_as"), by_day("positives"))
        variables["missed_by_pools"] = ((*_BY_DAY, "counted_as"), by_day("missed"))
        coordinates["counted_as"] = list(COUNTED_AS)
    if scenario.disease.variants:
        variables["infections_by_variant"] = ((*_BY_DAY, "variant"), by_day("variant_infections"))
        reproduction = stack_last([each(outbreak.transmission.rate) for each in outbreak.transmission.basic])
        if reproduction.ndim > 1:
            reproduction = by_run(reproduction, replicates)
        variables["variant_reproduction"] = (("replicate", "variant")[-reproduction.ndim :], reproduction)
        coordinates["variant"] = scenario.disease.variant_names
    if compiled.branches:
        variables["branch_flow"] = ((*_BY_DAY, "branch"), by_day("branch_flow"))
        coordinates["branch"] = compiled.branches
    if group:
        shares = np.minimum(tally.ever_infected / np.maximum(population.group_sizes, 1), 1)
        variables["group_attack_rate"] = (("replicate", "group"), shares)
        variables["held_days_by_group"] = (("replicate", "group"), tally.held_days.sum(axis=2))
        if scenario.assays:
            variables["samples_by_group"] = (("replicate", "group"), tally.samples)
        coordinates["group"] = list(population.groups)
    if dead := _with_role(scenario, "dead"):
        variables["total_deaths"] = ("replicate", by_day("people")[:, -1, dead].sum(axis=(1, 2)))
    variables |= _beds(scenario, by_day("people"))
    if "in_hospital" in variables:
        variables["total_admissions"] = ("replicate", _admissions(compiled, by_day("flow"), by_day("branch_flow")))
    if scenario.control.vaccinate:
        variables["vaccinations"] = (_BY_DAY, by_day("vaccinations"))
        variables["total_vaccinations"] = ("replicate", by_day("vaccinations").sum(axis=1))
    if treatments_of(scenario):
        variables["treatments"] = (_BY_DAY, by_day("treatments"))
        variables["total_treatments"] = ("replicate", by_day("treatments").sum(axis=1))
    variables |= _of_measures(scenario, outbreak, by_day("in_force"), by_day("infected"), by_day("people"))
    if scenario.measures:
        coordinates["measure"] = list(scenario.measures)
    dataset = make_dataset(variables, coordinates)
    if isinstance(population.groups, RegionalGroups):
        labels = {"region": population.groups.regions, "age": population.groups.ages}
        dataset = dataset.assign_coords(
            {name: ("group", each, attributes(name)) for name, each in labels.items() if any(each)}
        )
    if not scenario.explain:
        return dataset
    notes, runs_each = caveats(scenario, outbreak), replicates // scenario.draws
    for draw, own in enumerate(notes):
        first, end = draw * runs_each, (draw + 1) * runs_each
        own += _on_lost_imports(outbreak, variables, slice(first, end))
        own += deterministic_caveats(scenario, by_day("infected")[first]) if deterministic else ()
        own += own_notes(slice(first * len(days), end * len(days)))
    return with_notes(dataset, notes[0]) if scenario.draw_streams is None else with_notes_by_draw(dataset, notes)


def _on_lost_imports(outbreak: Outbreak, variables: dict[str, Any], runs: slice) -> Iterator[Note]:
    """Say if many of the imports find nobody to infect in these runs."""
    stated = "imports" in variables and outbreak.setting.arrivals.rows["people"].sum()
    if stated and (arrived := variables["imports"][1][runs].sum(axis=1).mean()) < _MOST_IMPORTS * stated:
        yield Note.warning(
            "imports",
            f"Only {arrived:,.3g} of the {stated:,} imported cases happen, on average. An import infects a resident "
            "who is fully susceptible, and too few of those are left where it arrives.",
        )


def _of_measures(
    scenario: Scenario, outbreak: Outbreak, in_force: np.ndarray, infected: np.ndarray, people: np.ndarray
) -> dict[str, Any]:
    """Make the variables that follow from the record of the measures in force. The arrays are by replicate and day."""
    variables: dict[str, Any] = {}
    going_on = np.ones((1, 1), bool)  # by replicate and day: the run has not stopped by that morning
    if scenario.stop_when_over:
        evenings = np.maximum(np.arange(scenario.days + 1) - 1, 0)
        going_on = (infected[:, evenings] >= NOBODY) | (evenings < outbreak.setting.arrivals.last_day)
    if scenario.measures:
        variables["in_force"] = ((*_BY_DAY, "measure"), in_force & going_on[..., None])
    with_reproduction = scenario.measure_reproduction and scenario.has_daily_reproduction
    with_days = scenario.control.reduce and (scenario.costs or scenario.counts_days_reduced)
    if with_reproduction or with_days:
        remaining = remaining_by_day(outbreak.setting.reductions, in_force)
    if with_reproduction:
        variables["reproduction"] = (_BY_DAY, reproduction_by_day(outbreak, people, in_force, remaining))
    if with_days:
        dead = people[:, :, _with_role(scenario, "dead")].sum(axis=2)
        removed = (1 - remaining) * going_on[..., None]
        variables["days_reduced"] = ("replicate", _days_reduced(scenario, outbreak, removed, dead))
    return variables


def _days_reduced(scenario: Scenario, outbreak: Outbreak, removed: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """Count each run's days with all contacts removed. A person's day counts by the reductions that name them.

    `removed` is a share by replicate, day and sublayer, and `dead` is by replicate, day and group.
    """
    segments, reductions = outbreak.measures.segments, outbreak.setting.reductions
    sizes = scenario.population.group_sizes
    own_kind, shares = reductions.kind_of_pair.diagonal(), layer_shares(scenario.population)
    days = np.zeros(len(removed))
    for kind in np.unique(own_kind):
        named = np.bincount(segments.group, segments.sizes * (own_kind == kind), len(sizes))
        living = named.sum() - dead @ (named / np.maximum(sizes, 1))
        days += ((removed[:, 1:, kind :: reductions.kinds_of_pair] @ shares) * living[:, :-1]).sum(axis=1)
    return days


def _policy_reproduction(scenario: Scenario, outbreak: Outbreak, in_force: np.ndarray) -> dict[str, Any]:
    """Work out R under a policy that has no testing or tracing, and say when it holds."""
    on_day_1 = in_force[:: len(in_force) // outbreak.draws, 1]  # the runs of one draw begin alike
    variables: dict[str, Any] = {
        "policy_reproduction": _by_draw(early_reproduction(outbreak, on_day_1, isolating=True), len(in_force))
    }
    if scenario.explain and scenario.draw_streams is None:
        variables |= timing_of_policy(
            scenario,
            lambda measures: early_reproduction(
                outbreak, flags_of(scenario, measures)[None], isolating=bool(measures & isolating_measures(scenario))
            ),
        )
    return variables


def _by_draw(value: Any, runs: int) -> tuple[tuple[str, ...], Any]:
    """Return a variable's dimensions and data: one number, or one for each replicate if it differs by draw."""
    return (("replicate",) if np.ndim(value) else ()), by_run(value, runs)


def _with_role(scenario: Scenario, role: str) -> list[int]:
    """Return the indices of the compartments that have this role."""
    return [
        index for index, compartment in enumerate(scenario.disease.compartments.values()) if compartment.role == role
    ]


def _susceptible(outbreak: Outbreak) -> Any:
    """Return the number of susceptible people on day 0. Those who are partly protected count in part."""
    tables, before = outbreak.disease.tables, outbreak.disease.before_first_cases
    if before.ndim == 2 and before[:, tables.start].sum() == before.sum():  # nobody is protected
        return float(before.sum())
    # By group and state: susceptibility to the original, times the share of the moves on contact that infect.
    by_force = np.asarray(tables.contact)["weight"] * chance_infected(tables)
    weights = by_force[..., tables.forces["variant"] == 0, :].sum(axis=-2)
    usual = weights[..., tables.start, None]
    relative = np.divide(np.minimum(weights, usual), usual, out=np.zeros_like(weights), where=usual > 0)
    relative[..., tables.start] = 1
    return (before * relative).sum(axis=(-2, -1))


def _admissions(compiled: CompiledDisease, flow: np.ndarray, branch_flow: np.ndarray) -> np.ndarray:
    """Count each run's moves into a hospital from outside one. The flows are by replicate, day and flow."""
    moves = of_draw(compiled.tables.moves, 0)[0]
    moves = moves[moves["seen_as"] & SEEN_AS["admissions"] > 0]
    is_branch = moves["branch"] != NONE
    flows, branches = np.unique(moves["flow"][~is_branch]), np.unique(moves["branch"][is_branch])
    return flow[..., flows].sum(axis=(1, 2)) + branch_flow[..., branches].sum(axis=(1, 2))


def _beds(scenario: Scenario, people: np.ndarray) -> dict[str, Any]:
    """Make the variables on hospital beds, if the disease has a hospital compartment."""
    if not (wards := _with_role(scenario, "hospital")):
        return {}
    patients = people[:, :, wards].sum(axis=3)
    in_hospital = patients.sum(axis=2)
    variables: dict[str, Any] = {
        "in_hospital": (_BY_DAY, in_hospital),
        "peak_in_hospital": ("replicate", in_hospital.max(axis=1)),
        "hospital_days": ("replicate", in_hospital.sum(axis=1)),
    }
    names = list(scenario.disease.compartments)
    capacity = np.full(people.shape[2], np.nan)
    capacity[: len(scenario.disease.compartments)] = [
        compartment.capacity or np.nan for compartment in scenario.disease.compartments.values()
    ]
    if np.isfinite(capacity).any():
        # A ward's beds are shared with the variants' copies of it.
        in_its_beds = [[names[other] in scenario.disease.with_copies(names[ward]) for ward in wards] for other in wards]
        full = (patients @ np.array(in_its_beds, patients.dtype) >= capacity[wards]).any(axis=2)
        variables["capacity"] = ("compartment", capacity)
        variables["day_full"] = ("replicate", np.where(full.any(axis=1), full.argmax(axis=1), np.nan))
    return variables
