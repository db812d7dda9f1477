"""Check a model's viral loads against the tests, and work out from them what each assay can detect."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from epikit.base.constants import KEPT_OF_SINGLE_TESTS
from epikit.base.errors import Problems
from epikit.base.notes import Note
from epikit.base.tree import Tree, value_at
from epikit.pooling.loads import NO_VIRUS, detectability_of
from epikit.scenario.disease.disease import Compartment, Disease
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.measure import key_of_measure
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario


def with_loads_read(scenario: Scenario) -> Scenario:
    """Give each compartment of a model with loads its detectability to each assay in use: the mean over its cases."""
    disease, problems = scenario.disease, Problems()
    if not disease.has_loads:
        return scenario
    for name, programme in scenario.of_kind(Programme).items():
        key = key_of_measure(name)
        if not programme.assay:
            problems.add(
                f"A model with viral loads needs an assay with a limit of detection, and {key} names none. "
                f"Set {key}.assay=pcr, or choose testing=pooled_pcr or antigen."
            )
        if programme.dilution:
            problems.add(
                f"A model with viral loads has no use for {key}.dilution, which follows from them. Set it to 0."
            )
    problems.raise_any()
    for name, assay in scenario.assays.items():
        if assay.limit is None:
            problems.add(
                f"assays.{name} has no limit, which a model with viral loads needs. "
                f"Give it in log10 copies a ml, as in assays.{name}.limit=3."
            )
    problems.raise_any()
    compartments = {
        name: replace(compartment, detectability_by_assay=_detectability(compartment, disease, scenario.assays))
        for name, compartment in disease.compartments.items()
    }
    return replace(scenario, model=replace(disease, compartments=compartments))


def _detectability(
    compartment: Compartment, disease: Disease, assays: Mapping[str, AssayKeys]
) -> dict[str, tuple[float, ...]]:
    return {
        name: tuple(
            detectability_of(load or NO_VIRUS, assay.limit or 0, math.hypot(assay.limit_sd, disease.viral_load_sd))
            for load in compartment.viral_load
        )
        for name, assay in assays.items()
    }


def notes_on_loads(scenario: Scenario, config: Tree) -> Iterator[Note]:
    """Tell of keys for loads that have nothing to act on, and of rules that loads bring with them."""
    if not (isinstance(scenario.model, Disease) and scenario.model.has_loads):
        for key in (f"assays.{name}.{own}" for name in scenario.assays for own in ("limit", "limit_sd")):
            if value_at(config, key) is not None:
                yield Note.unused(key, f"{key} has no effect, as the model has no viral loads. See model=covid_loads.")
        return
    for name, programme in scenario.of_kind(Programme).items():
        key = key_of_measure(name)
        if programme.errors == "per_sample":
            yield Note.unused(f"{key}.errors", f"{key}.errors has no effect: with viral loads, a pool errs as a whole.")
        if programme.pool_size != 1 and programme.confirm not in (None, programme.assay):
            yield Note.caution(
                f"{key}.confirm",
                f"What the pools miss is counted among the samples that the retest, {programme.confirm}, would detect "
                "alone. Cases that the retest itself misses are not in that share.",
            )
        if isinstance(programme.pool_size, str) and programme.min_sensitivity is None:
            yield Note.info(
                f"{key}.min_sensitivity",
                f"Pools are kept small enough to find {KEPT_OF_SINGLE_TESTS:.0%} of the cases that single tests find. "
                f"{key}.min_sensitivity sets another floor.",
            )
