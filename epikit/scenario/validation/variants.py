"""Expand a checked scenario's variants. The checks and notes come first, and so speak of the model as it was typed."""

from dataclasses import replace

from epikit.scenario.disease.disease import Disease
from epikit.scenario.disease.variants import expanded
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.spells import Spell
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.loads import with_loads_read


def with_variants_expanded(scenario: Scenario) -> Scenario:
    if not scenario.disease.variants:
        return scenario
    disease = expanded(scenario.disease, with_vaccinated=scenario.has_vaccination)
    with_moves = scenario.with_each_measure(lambda measure: _with_moves_of_copies(measure, disease))
    return with_loads_read(replace(with_moves, model=disease))


def _with_moves_of_copies(measure: Measure, disease: Disease) -> Measure:
    """Let each name in a spell's `moves` cover its copies. People move within their own variant."""
    if not (isinstance(measure, Spell) and measure.moves):
        return measure
    moves = {
        copy: {
            disease.for_variant(target, disease.compartments[copy].variant): share for target, share in shares.items()
        }
        for source, shares in measure.moves.items()
        for copy in disease.with_copies(source)
    }
    return measure.model_copy(update={"moves": moves})
