"""The kinds of test, by name."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import Problems, ScenarioError, suggestion
from epikit.scenario.disease.disease import ANY_ASSAY
from epikit.scenario.keys import reading as fields
from epikit.scenario.keys.reading import Amounts, Probabilities, Record


def _delay(value: Any) -> float:
    if (days := checks.non_negative(value)) > limits.WAIT_DAYS:
        raise ValueError(f"it is in days, and at most {limits.WAIT_DAYS}.")
    return days


Delay = Annotated[float, BeforeValidator(_delay)]


class AssayKeys(Record):
    sensitivity: Probabilities
    specificity: Probabilities
    delay: Delay = 0
    price: Amounts | None = None
    before_contacts: bool = False


# For COVID-19, on a sample with much virus. docs/testing.md names the sources.
SHIPPED_ASSAYS: dict[str, dict[str, Any]] = {
    "pcr": {"sensitivity": 0.95, "specificity": 0.999, "delay": 1},
    "antigen": {"sensitivity": 0.91, "specificity": 0.997, "before_contacts": True},
}


def read_assays(given: Any) -> dict[str, AssayKeys]:
    """The shipped ones with the user's changes, and the user's own."""
    if not isinstance(given or {}, dict):
        raise ScenarioError("assays must be a mapping, as in assays.pcr.sensitivity=0.9.")
    problems, assays = Problems(), {}
    for name, keys in (dict.fromkeys(SHIPPED_ASSAYS) | (given or {})).items():
        with problems.gathering():
            if name == ANY_ASSAY:
                raise ScenarioError(f"assays.{name} takes a name that stands for any assay. Choose another.")
            keys = SHIPPED_ASSAYS.get(name, {}) | (keys or {}) if isinstance(keys or {}, dict) else keys
            assay = assays[name] = fields.read(AssayKeys, keys, f"assays.{name}")
            if assay.before_contacts and assay.delay >= 1:
                raise ScenarioError(
                    f"assays.{name}.delay is {assay.delay:g}, but with before_contacts its result counts on the "
                    f"morning of the sample. Set the delay to 0, or assays.{name}.before_contacts=false."
                )
    problems.raise_any()
    return assays


def assay_named(name: str, assays: Mapping[str, AssayKeys], key: str) -> AssayKeys:
    if name not in assays:
        raise ScenarioError(f"{key} is {name}, which is not one of the assays. {suggestion(name, assays)}")
    return assays[name]
