"""What a disease's compartments and transitions must satisfy together."""

from epikit.base import limits
from epikit.base.errors import Problems, listing
from epikit.scenario.disease.disease import Compartment, Transition


def check_soundness(compartments: dict[str, Compartment], transitions: list[Transition], problems: Problems) -> None:
    _check_stays(compartments, transitions, problems)
    _check_spread(compartments, transitions, problems)


def _check_stays(compartments: dict[str, Compartment], transitions: list[Transition], problems: Problems) -> None:
    states = 0
    for name, compartment in compartments.items():
        exits = [item for item in transitions if item.source == name]
        timed = [
            item for item in exits if item.kind == "fixed_days" or item.sd_days is not None or item.stages.max() > 1
        ]
        if len(timed) > 1:
            problems.add(
                f"model.transitions {listing(item.name for item in timed)} each time the stay in {name}. "
                "Keep fixed_days, stages or sd_days on one, and split its 'to' into shares."
            )
        lengths = {
            "infectiousness": len(compartment.infectiousness),
            "detectability": max(map(len, compartment.detectability_by_assay.values()), default=1),
        }
        stages = max((item.stages.max() for item in timed), default=1)
        by_days = any(item.kind == "fixed_days" or item.sd_days is not None for item in timed)
        states += max(stages, *lengths.values()) if by_days else stages * max(lengths.values())
        for key, given in lengths.items():
            if any(item.kind == "fixed_days" for item in timed) and given > stages:
                problems.add(
                    f"model.compartments.{name}.{key} has values for {given} days, but the stay is {stages} days. "
                    "Give one number, or at most one for each day."
                )
    if states > limits.STATES:
        problems.add(f"model has {states:,} stages in all, and the limit is {limits.STATES:,}. Use fewer.")


def _check_spread(compartments: dict[str, Compartment], transitions: list[Transition], problems: Problems) -> None:
    start = next((name for name, item in compartments.items() if item.role == "susceptible"), None)
    if start is None:
        problems.add("model has nobody to infect. Give one compartment the role susceptible.")
    elif not any(item.source == start and item.kind == "susceptibility" for item in transitions):
        problems.add(f"model has no way to catch the disease. Add a transition from {start} with susceptibility: 1.")
    if not any(any(item.infectiousness) for item in compartments.values()):
        problems.add("model has no infectious compartment. Give one of them infectiousness: 1.")
