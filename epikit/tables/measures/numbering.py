"""Tables name a measure by its position among the scenario's measures."""

from epikit.scenario.measures.measure import Measure
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE


def measure_index(scenario: Scenario, measure: Measure | None) -> int:
    """Return a measure's column in the record of what is in force, or NONE for one that the scenario lacks."""
    return next((index for index, other in enumerate(scenario.measures.values()) if other is measure), NONE)
