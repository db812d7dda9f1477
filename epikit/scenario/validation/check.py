"""Turn a config tree into a `Scenario`, and report its mistakes together."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress

from epikit.base import checks
from epikit.base.errors import Problems, ScenarioError, listing
from epikit.base.notes import Note
from epikit.base.per_draw import PerDraw
from epikit.base.tree import Tree
from epikit.inputs.tables.reading import Reading
from epikit.scenario.catalogue import MODELS
from epikit.scenario.costs import Costs
from epikit.scenario.disease.disease import ANY_ASSAY, Disease
from epikit.scenario.disease.found import where_found_cases_go
from epikit.scenario.disease.language import DiseaseKeys, ModelKeys, build_disease
from epikit.scenario.keys.reading import read, read_kind
from epikit.scenario.measures.assays import AssayKeys, assay_named, read_assays
from epikit.scenario.measures.control import RAISED, Control
from epikit.scenario.measures.testing import OF_AN_ASSAY, PROGRAMMES, Programme, build_programme
from epikit.scenario.pool_models import SCREENING_ROUNDS, Pooling, Screening, check_pool_model
from epikit.scenario.population.kinds import POPULATIONS
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.scenario.validation.coherence import check_coherence
from epikit.scenario.validation.notes import notes_on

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
    start_date = r0 = population = model_keys = testing_keys = assays = None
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
    with problems.gathering():
        testing_keys = read_kind(PROGRAMMES, tree.get("testing") or {}, "testing", start_date)
    with problems.gathering():
        control = read(Control, tree.get("control") or {}, "control", start_date)
    with problems.gathering():
        assays = read_assays(tree.get("assays"))
    if testing_keys is not None and population and assays:
        with problems.gathering():
            testing = build_programme(testing_keys, population.size, assays, tree.get("chosen") or ())
    model: Disease | ModelKeys | None = model_keys
    if isinstance(model_keys, DiseaseKeys) and population:
        with problems.gathering():
            model = build_disease(model_keys, r0, population.groups, start_date)
    problems.raise_any()
    assert model_keys and population and assays and isinstance(model, Disease | Pooling | Screening)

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
        control = control.model_copy(update={"vaccinate": control.vaccinate.with_efficacy(model)})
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
        start_date=start_date,
        notes=(
            *(Note.info("model.note", line) for line in (model_keys.note or "").splitlines()),
            *(model.notes if isinstance(model, Disease) else ()),
            *population.notes,
            *_measures_without_a_control(settings.chosen or {}, control),
            *_controls_combined(settings.chosen or {}),
            *_unused_settings(unused_assays, settings, costs),
        ),
    )
    if isinstance(model, Disease):
        check_coherence(scenario, problems)
        problems.raise_any()
        return dataclasses.replace(scenario, notes=(*scenario.notes, *notes_on(scenario)))
    return scenario


def _measures_without_a_control(chosen: dict[str, str], control: Control) -> Iterator[Note]:
    """Tell of measures that an example or a model brings, though the user chose control=none."""
    typed = {key.split(".")[1] for key in chosen if key.startswith("control.")}
    brought = [f"control.{name}" for name in control.changed() if name not in typed]
    if brought and chosen.get("control") == "none":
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
    in_use = {}
    if testing and not testing.assay:
        programme_values = {name: getattr(testing, name) for name in OF_AN_ASSAY}
        in_use[ANY_ASSAY] = AssayKeys.model_construct(**programme_values)
    named = [(f"testing.{key}", getattr(testing, key, None)) for key in ("assay", "confirm")]
    named += [("control.isolate.confirm", control.isolate and control.isolate.confirm)]
    named += [(f"{key}.test", spell.test) for key, spell in control.spells]
    return in_use | {name: assay_named(name, assays, key) for key, name in named if name}
