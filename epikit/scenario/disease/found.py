"""What being found does to a case's course of disease: nothing, unless the model has a compartment for them."""

from epikit.base.errors import ScenarioError, listing
from epikit.scenario.disease.disease import Disease
from epikit.scenario.measures.isolation import Isolate


def where_found_cases_go(disease: Disease, isolate: Isolate | None) -> str | None:
    """Return the compartment to which found cases move, or None if they keep their course.

    A compartment holds people on its own terms, so isolation with terms of its own moves nobody.
    """
    terms = [term for each in (isolate, *isolate.versions("").values()) for term in each.own_terms] if isolate else []
    if disease.found_to is None:
        ward = disease.first("isolated")
        return None if ward is None or terms or _outcomes_lost(disease, ward) else ward
    if disease.found_to not in disease.compartments:  # it is "none"
        return None
    if terms:
        raise ScenarioError(
            f"model.found_to is {disease.found_to}, which holds found cases perfectly for its own stay, so "
            f"control.isolate.{terms[0]} cannot act. Remove one of them."
        )
    return disease.found_to


def _outcomes_lost(disease: Disease, ward: str) -> list[str]:
    """List the compartments of death, hospital or isolation that cases at large can reach, but not from the ward."""
    open_to_cases = {
        outcome
        for name, compartment in disease.compartments.items()
        if compartment.at_large
        for outcome in disease.ahead_of(name)
    }
    lost = open_to_cases - set(disease.ahead_of(ward))
    return [
        name
        for name, compartment in disease.compartments.items()
        if name in lost and (compartment.confined or compartment.role == "dead")
    ]


def found_note(disease: Disease, found_to: str | None) -> str | None:
    """Tell the user whether found cases move, and why. Return None if the model has no compartment for them."""
    ward = found_to or disease.first("isolated")
    if ward is None:
        return None
    lost = listing(_outcomes_lost(disease, ward), "or")
    if found_to is None:
        if disease.found_to is not None:  # the model says so itself
            reason = ""
        elif lost:
            reason = f", because from {ward} they could not reach {lost}"
        else:
            reason = ", as isolation has terms of its own"
        return f"Found cases keep their course of disease and do not move to {ward}{reason}. model.found_to sets that."
    text = f"Found cases move to {ward}"
    if lost:
        text += f", from where they cannot reach {lost}"
    if any(ward in transition.destinations for transition in disease.transitions):
        return (
            f"{text}, and share the fate of those whom the disease sends there. "
            f"If {ward} is a hospital, give it the role hospital."
        )
    return f"{text}. With model.found_to=none they keep their course of disease."
