"""What a move or a state adds to the counts that a `when` can watch: a bit for each of `WATCHES`."""

from epikit.scenario.disease.disease import Compartment
from epikit.scenario.measures.timing import WATCHES
from epikit.scenario.scenario import Scenario

SEEN_AS = {name: 1 << index for index, name in enumerate(WATCHES)}
SEEN_AS_FOUND = SEEN_AS["found"]


def bits_in_use(scenario: Scenario) -> int:
    """Return the bits of the counts that some switch watches, and that of admissions, which results have too."""
    watched = {measure.switch.watch for measure in scenario.measures.values() if measure.switch}
    return sum(SEEN_AS[name] for name in {*watched, "admissions"})


def state_seen_as(compartment: Compartment) -> int:
    return _bits({"infected": compartment.infected, "in_hospital": compartment.role == "hospital"})


def move_seen_as(source: Compartment, target: Compartment, *, of_first_cases: bool) -> int:
    """Return the bits of a move. First cases who begin in hospital are infections, but no admissions."""
    return _bits(
        {
            "infections": target.infected and not source.infected,
            "admissions": target.role == "hospital" and source.role != "hospital" and not of_first_cases,
            "deaths": target.role == "dead" and source.role != "dead",
        }
    )


def _bits(counts_as: dict[str, bool]) -> int:
    return sum(SEEN_AS[name] for name, counts in counts_as.items() if counts)
