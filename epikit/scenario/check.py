"""Config tree -> Scenario, with every mistake reported together."""

from contextlib import suppress

from epikit.errors import Problems
from epikit.scenario import fields
from epikit.scenario.control import Control
from epikit.scenario.language import DiseaseKeys, build_disease
from epikit.scenario.population import POPULATIONS
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.tree import Tree


def check_scenario(tree: Tree) -> Scenario:
    problems = Problems()
    start_date = r0 = population = model_keys = None
    with problems.gathering():
        settings = fields.read(Settings, tree, "")
    with suppress(ValueError):
        start_date = fields.date(tree.get("start_date"))
    with suppress(ValueError):
        r0 = fields.non_negative(tree.get("r0"))
    with problems.gathering():
        model_keys = fields.read_kind({"disease": DiseaseKeys}, tree.get("model"), "model")
    with problems.gathering():
        population = fields.read_kind(POPULATIONS, tree.get("population"), "population").build()
    with problems.gathering():
        fields.read_kind({"none": fields.Record}, tree.get("testing") or {}, "testing")
    with problems.gathering():
        control = fields.read(Control, tree.get("control") or {}, "control", start_date)
    if model_keys and population:
        with problems.gathering():
            model = build_disease(model_keys, r0, population.groups)
    for key in ("days", "replicates"):
        if tree.get(key) is None:
            problems.add(f"{key} is missing. Give it a value.")
    problems.raise_any()
    assert model_keys and population

    return Scenario(
        model=model,
        population=population,
        control=control,
        engine=settings.engine,
        days=settings.days or 0,
        replicates=settings.replicates or 0,
        seed=settings.seed,
        threads=settings.threads,
        stop_when_over=settings.stop_when_over,
        start_date=start_date,
        notes=(*filter(None, [model_keys.note]), *model.notes, *population.notes),
    )
