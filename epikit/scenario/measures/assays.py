"""The kinds of test, by name."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit.base import limits
from epikit.base.checks import Bounds
from epikit.base.errors import Problems, ScenarioError, suggestion
from epikit.scenario.disease.disease import ANY_ASSAY, LOG_COPIES
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import NonNegative, Probability

# In days, and so may be a fraction of one.
Delay = Annotated[
    float, BeforeValidator(Bounds(0, limits.WAIT_DAYS, complaint=f"it is in days, from 0 to {limits.WAIT_DAYS}."))
]
LogCopies = Annotated[float, BeforeValidator(LOG_COPIES)]


class AssayKeys(Record):
    sensitivity: Probability = declare(
        REQUIRED, "that a fully detectable case tests positive", unit="chance", batched=True
    )
    specificity: Probability = declare(
        REQUIRED, "that someone with nothing to detect tests negative", unit="chance", batched=True
    )
    delay: Delay = declare(0, "from sample to result", unit="days")
    limit: LogCopies | None = declare(
        None, "the load that it detects half of the time; a model with loads needs it", unit="log10 copies a ml"
    )
    limit_sd: LogCopies = declare(0.3, "of that limit, from one test to the next", unit="log10 copies a ml")
    price: NonNegative | None = declare(None, "of one test", unit="money", batched=True)
    before_contacts: bool = declare(False, "the result counts on the morning of the sample")


# For COVID-19, on a sample with much virus. docs/reference/testing.md names the sources.
SHIPPED_ASSAYS: dict[str, dict[str, Any]] = {
    "pcr": {"sensitivity": 0.95, "specificity": 0.999, "delay": 1, "limit": 3},
    "antigen": {"sensitivity": 0.91, "specificity": 0.997, "before_contacts": True, "limit": 5},
}


def read_assays(given: Any) -> dict[str, AssayKeys]:
    """Return the shipped assays with the user's changes, and those that the user adds."""
    if not isinstance(given or {}, dict):
        raise ScenarioError("assays must be a mapping, as in assays.pcr.sensitivity=0.9.")
    problems, assays = Problems(), {}
    for name, keys in (dict.fromkeys(SHIPPED_ASSAYS) | (given or {})).items():
        with problems.gathering():
            if name == ANY_ASSAY:
                raise ScenarioError(f"assays.{name} takes a name that stands for any assay. Choose another.")
            if isinstance(keys or {}, dict):  # anything else goes on, for `read` to refuse
                keys = SHIPPED_ASSAYS.get(name, {}) | (keys or {})
            assay = assays[name] = read(AssayKeys, keys, f"assays.{name}")
            if assay.before_contacts and assay.delay >= 1:
                raise ScenarioError(
                    f"assays.{name}.delay is {assay.delay:g}, but with before_contacts its result counts on the "
                    f"morning of the sample. Set the delay to 0, or assays.{name}.before_contacts=false."
                )
    problems.raise_any()
    return assays


def assay_named(name: str, assays: Mapping[str, AssayKeys], key: str) -> AssayKeys:
    """Return the assay that `key` names, or raise if there is none of that name."""
    if name not in assays:
        raise ScenarioError(f"{key} is {name}, which is not one of the assays. {suggestion(name, assays)}")
    return assays[name]
