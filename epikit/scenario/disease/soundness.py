"""What a disease's compartments and transitions must satisfy together."""

from epikit.base import limits
from epikit.base.errors import Problems, listing
from epikit.scenario.disease.disease import Compartment, Transition


def check_soundness(compartments: dict[str, Compartment], transitions: list[Transition], problems: Problems) -> None:
    _check_stays(compartments, transitions, problems)
    _check_spread(compartments, transitions, problems)


def _check_stays(compartments: dict[str, Compartment], transitions: list[Transition], problems: Problems) -> None:
    """Check that at most one exit times each stay, that lists by day fit it, and that the states are not too many."""
    states = 0
    for name, compartment in compartments.items():
        exits = [exit_ for exit_ in transitions if exit_.source == name]
        timed = [
            exit_
            for exit_ in exits
            if exit_.kind == "fixed_days" or exit_.sd_days is not None or exit_.stages.max() > 1
        ]
        if len(timed) > 1:
            problems.add(
                f"model.transitions {listing(exit_.name for exit_ in timed)} each time the stay in {name}. "
                "Keep fixed_days, stages or sd_days on one, and split its 'to' into shares."
            )
        lengths = {
            "infectiousness": len(compartment.infectiousness),
            "detectability": max(map(len, compartment.detectability_by_assay.values()), default=1),
        }
        stages = max((exit_.stages.max() for exit_ in timed), default=1)
        in_whole_days = any(exit_.kind == "fixed_days" or exit_.sd_days is not None for exit_ in timed)
        states += max(stages, *lengths.values()) if in_whole_days else stages * max(lengths.values())
        for key, length in lengths.items():
            if any(exit_.kind == "fixed_days" for exit_ in timed) and length > stages:
                problems.add(
                    f"model.compartments.{name}.{key} has values for {length} days, but the stay is {stages} days. "
                    "Give one number, or at most one for each day."
                )
    if states > limits.STATES:
        problems.add(f"model has {states:,} stages in all, and the limit is {limits.STATES:,}. Use fewer.")


def _check_spread(compartments: dict[str, Compartment], transitions: list[Transition], problems: Problems) -> None:
    """Check that someone can catch the disease, and that someone can pass it on."""
    start = next((name for name, compartment in compartments.items() if compartment.role == "susceptible"), None)
    if start is None:
        problems.add("model has nobody to infect. Give one compartment the role susceptible.")
    elif not any(exit_.source == start and exit_.kind == "susceptibility" for exit_ in transitions):
        problems.add(f"model has no way to catch the disease. Add a transition from {start} with susceptibility: 1.")
    for transition in transitions:
        if transition.infected_by and not any(
            any(compartments[name].infectiousness) for name in transition.infected_by
        ):
            problems.add(
                f"model.transitions.{transition.name}.infected_by names no infectious compartment. Name one that is."
            )
    if not any(any(compartment.infectiousness) for compartment in compartments.values()):
        problems.add("model has no infectious compartment. Give one of them infectiousness: 1.")
