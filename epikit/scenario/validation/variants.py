"""Expand a checked scenario's variants. The checks and notes come first, and so speak of the model as it was typed."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from epikit.base.notes import Note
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
    return with_loads_read(replace(with_moves, model=disease, notes=(*scenario.notes, *_on_order(scenario.disease))))


def _on_order(disease: Disease) -> Iterator[Note]:
    """Warn where the variants are listed in another order than they arrive, since the list decides who is immune."""
    arriving = [variant for variant in disease.variants if variant.imports]
    for listed_first, listed_next in itertools.pairwise(arriving):
        if min(listed_first.imports) > min(listed_next.imports):
            yield Note.warning(
                "model.variants",
                f"The variant {listed_first.name} arrives after {listed_next.name}, but is listed before it. So "
                f"those who have had {listed_next.name} are fully immune to it. To let it escape, list it later.",
            )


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
