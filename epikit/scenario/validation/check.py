"""Turn a config tree into a `Scenario`, and report its mistakes together."""

import dataclasses
import datetime
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from epikit.base import checks
from epikit.base.errors import Problems, ScenarioError, listing
from epikit.base.notes import Note
from epikit.base.per_draw import PerDraw
from epikit.base.tree import Tree, is_under
from epikit.inputs.tables.reading import Reading
from epikit.scenario.catalogue import MODELS
from epikit.scenario.costs import Costs
from epikit.scenario.ct_values import ct_values_of, notes_on_ct
from epikit.scenario.disease.build import build_disease
from epikit.scenario.disease.disease import ANY_ASSAY, Disease
from epikit.scenario.disease.found import where_found_cases_go
from epikit.scenario.disease.language import DiseaseKeys, ModelKeys
from epikit.scenario.imports import read_imports
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.keys.reading import read, read_kind
from epikit.scenario.measures.assays import AssayKeys, assay_named, read_assays
from epikit.scenario.measures.control import RAISED, Control, read_control
from epikit.scenario.measures.measure import key_of_measure
from epikit.scenario.measures.parts import has_parts, measures_by_name, read_with_parts, stated_parts, with_defaults
from epikit.scenario.measures.spells import Spell
from epikit.scenario.measures.testing import (
    OF_AN_ASSAY,
    PROGRAMMES,
    Individual,
    Programme,
    assay_names,
    build_programme,
)
from epikit.scenario.pool_models import SCREENING_ROUNDS, Pooling, Screening, check_pool_model
from epikit.scenario.population.kinds import POPULATIONS
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.scenario.validation.coherence import check_coherence
from epikit.scenario.validation.loads import notes_on_loads, with_loads_read
from epikit.scenario.validation.notes import notes_on
from epikit.scenario.validation.people import check_people
from epikit.scenario.validation.variants import with_variants_expanded

NO_CONTROL_ASKED = "control_asked_for"  # the entry of `chosen` that tells a typed control=none from the default
_REQUIRED_SETTINGS: dict[type, tuple[str, ...]] = {
    Disease: ("days", "replicates"),
    Pooling: (),
    Screening: ("replicates",),
}


def check_scenario(tree: Tree) -> Scenario:
    """Read and check a whole config. Raise a ScenarioError with all the mistakes of the first stage that has any.

    The stages are each group of keys by itself, then what the model needs of the others, then coherence.py.
    """
    problems = Problems()
    start_date = r0 = population = model_keys = assays = None
    reading = Reading()
    with problems.gathering():
        settings = read(Settings, tree, "")
        reading = settings.reading
    # These two are needed below, even if another top-level key is at fault.
    with suppress(ValueError):
        start_date = checks.date(tree.get("start_date"))
    with suppress(ValueError):
        r0 = tree["r0"] if isinstance(tree.get("r0"), PerDraw) else checks.NON_NEGATIVE(tree.get("r0"))
    with problems.gathering():
        model_keys = read_kind(MODELS, tree.get("model"), "model")
    with problems.gathering():
        population_keys = read_kind(POPULATIONS, tree.get("population"), "population")
        if getattr(population_keys, "cases", None) and isinstance(model_keys, DiseaseKeys | Screening):
            raise ScenarioError("population.cases is for model=pooling. To fit a model to counts, use task=fit.")
        population = population_keys.with_protection(population_keys.build(reading))
        if population_keys.imports is not None:
            groups, sizes = population.groups, population.group_sizes
            imports = read_imports(population_keys.imports, "population.imports", groups, sizes, start_date)
            population = dataclasses.replace(population, imports=imports)
    with problems.gathering():
        assays = read_assays(tree.get("assays"))
    with problems.gathering():
        testing = _read_testing(tree, start_date, population, assays)
    with problems.gathering():
        control = read_control(tree.get("control") or {}, start_date)
    model: Disease | ModelKeys | None = model_keys
    if isinstance(model_keys, DiseaseKeys) and population:
        with problems.gathering():
            model = build_disease(model_keys, r0, population, start_date)
    problems.raise_any()
    assert model_keys and population and assays and isinstance(model, Disease | Pooling | Screening)
    ct_values = ct_values_of(testing, reading, settings.chosen or (), one_round=isinstance(model, Pooling))

    for key in _REQUIRED_SETTINGS[type(model)]:
        if getattr(settings, key) is None:
            problems.add(f"{key} is missing. Give it a value.")
    if isinstance(model, Disease):
        for name, compartment in model.compartments.items():
            for assay in compartment.detectability_by_assay.keys() - {ANY_ASSAY}:
                with problems.gathering():
                    assay_named(assay, assays, f"An assay in model.compartments.{name}.detectability")
    else:
        check_pool_model(model, settings, population, testing, control, problems)
    with problems.gathering():
        in_use = _assays_in_use(assays, testing, control)
    with problems.gathering():
        found_to = where_found_cases_go(model, control.isolate) if isinstance(model, Disease) else None
    problems.raise_any()
    if control.vaccinate and isinstance(model, Disease):
        vaccinate = control.vaccinate.with_each(lambda campaign: campaign.with_efficacy(model))
        control = control.model_copy(update={"vaccinate": vaccinate})
    unused_assays = [name for name in tree.get("assays") or () if name not in in_use]
    days, costs = settings.days or 0, (settings.costs or Costs()).if_priced(assays)
    if isinstance(model, Screening) and testing:
        days = testing.every * (testing.rounds or SCREENING_ROUNDS)
    scenario = Scenario(
        model=model,
        population=population,
        testing=testing,
        control=control,
        assays=in_use,
        found_to=found_to,
        costs=costs,
        engine=settings.engine,
        days=days,
        replicates=settings.replicates or 0,
        seed=settings.seed,
        threads=settings.threads,
        stop_when_over=settings.stop_when_over,
        outbreak_size=settings.outbreak_size,
        measure_reproduction=settings.measure_reproduction,
        record_infections=settings.record_infections,
        start_date=start_date,
        ct_values=ct_values,
        notes=(
            *(Note.info("model.note", line) for line in (model_keys.note or "").splitlines()),
            *(model.notes if isinstance(model, Disease) else ()),
            *population.notes,
            *notes_on_ct(testing, ct_values),
            *_measures_without_a_control(settings.chosen or {}, control),
            *_controls_combined(settings.chosen or {}),
            *_defaults_that_no_part_takes(tree),
            *_unused_settings(unused_assays, settings, costs),
        ),
    )
    if scenario.assays:
        scenario = dataclasses.replace(scenario, notes=(*scenario.notes, *notes_on_loads(scenario, tree)))
    if isinstance(model, Disease):
        with problems.gathering():
            scenario = with_loads_read(scenario)
        with problems.gathering():
            scenario = check_people(scenario)
        check_coherence(scenario, problems)
        problems.raise_any()
        return with_variants_expanded(dataclasses.replace(scenario, notes=(*scenario.notes, *notes_on(scenario))))
    return scenario


def _read_testing(
    tree: Tree, start_date: datetime.date | None, population: Population | None, assays: dict[str, AssayKeys] | None
) -> Programme | None:
    """Check a config's `testing` and its parts. Without a population or assays, check the keys alone."""
    given, typed = tree.get("testing") or {}, set(tree.get("chosen") or ())

    def read_one(data: Tree, key: str) -> Any:
        keys = read_kind(PROGRAMMES, data, key, start_date)
        if isinstance(keys, Individual) and population and assays:
            return build_programme(keys, key, population.size, assays, typed)
        return keys

    if has_parts(given) and given.get("kind", "none") != "none":
        # What a part states is meant for it, even in a file.
        typed |= {f"testing.{PARTS}.{part}.{name}" for part, own in stated_parts(given).items() for name in own}
        testing = read_with_parts(read_one, given, "testing")
    else:
        testing = read_one(given, "testing")
    return testing if isinstance(testing, Programme) else None


def _defaults_that_no_part_takes(tree: Tree) -> Iterator[Note]:
    """Tell of a key that the user has set for a measure, though each of its parts has a value of its own."""
    for name, given in measures_by_name(tree):
        parts = stated_parts(given)
        for stated in given.keys() - {PARTS} if parts else ():
            key = f"{key_of_measure(name)}.{stated}"
            without_it = {other: value for other, value in given.items() if other != stated}
            is_taken = any(with_defaults(given, own) != with_defaults(without_it, own) for own in parts.values())
            is_for_the_others = name == "isolate" and stated in Spell.model_fields  # who are in no part
            if not (is_taken or is_for_the_others) and any(is_under(each, [key]) for each in tree.get("chosen") or ()):
                yield Note.unused(key, f"{key} has no effect, as every part has its own. Set it under {PARTS}.")


def _measures_without_a_control(chosen: dict[str, str], control: Control) -> Iterator[Note]:
    """Tell of measures that an example or a model brings, though the user chose control=none."""
    typed = {key.split(".")[1] for key in chosen if key.startswith("control.")}
    brought = [f"control.{name}" for name in control.changed() if name not in typed]
    if brought and NO_CONTROL_ASKED in chosen:
        yield Note.info(
            "control",
            f"The scenario's own file brings {listing(brought)}, even with control=none. "
            "A value of null removes a measure.",
        )


def _controls_combined(chosen: dict[str, str]) -> Iterator[Note]:
    """Tell that one of the listed controls makes another's isolation find more cases."""
    raised = [override for override in chosen.get(RAISED, "").split() if override.partition("=")[0] not in chosen]
    if raised:
        yield Note.caution(
            "control.isolate",
            "The listed controls differ in how many cases isolation notices, and the highest chances are used. "
            f"They are {listing(raised)}.",
        )


def _unused_settings(unused_assays: list[str], settings: Settings, costs: Costs | None) -> Iterator[Note]:
    for name in unused_assays:
        yield Note.unused(f"assays.{name}", f"No test uses assays.{name}, so its settings have no effect.")
    if settings.costs and settings.costs.currency and not costs:
        yield Note.unused("costs.currency", "costs.currency has no effect, as nothing has a price.")


def _assays_in_use(assays: dict[str, AssayKeys], testing: Programme | None, control: Control) -> dict[str, AssayKeys]:
    """Return the assays that some test uses. A programme that names none gets one made of its own values."""
    programmes = testing.versions("testing") if testing else {}
    in_use = {
        assay: AssayKeys.model_construct(**{key: getattr(programmes[name], key) for key in OF_AN_ASSAY})
        for name, assay in assay_names(programmes).items()
        if not programmes[name].assay
    }
    measures = programmes | dict(sorted(control.measures.items(), key=lambda pair: pair[0].startswith("close")))
    named = [
        (f"{key_of_measure(name)}.{key}", getattr(measure, key, None))
        for name, measure in measures.items()
        for key in ("assay", "confirm", "test")
    ]
    if control.isolate:  # its terms also hold for those who are in none of its parts
        named.append(("control.isolate.test", control.isolate.test))
    return in_use | {name: assay_named(name, assays, key) for key, name in named if name}
