"""The top-level keys."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epikit.base import limits
from epikit.base.checks import whole
from epikit.base.errors import ScenarioError, shown, suggestion
from epikit.base.tree import label
from epikit.inputs.tables.reading import ROLES, Reading
from epikit.scenario.costs import Costs
from epikit.scenario.keys.reading import Amounts, Date, Positive, Record, Seed, one_or_several

PIECES = ("model", "population", "testing", "control")  # the groups that say what is simulated
GROUPS = (*PIECES, "engine", "task")


def _encoding(value: Any) -> str:
    try:
        b"a".decode(str(value), "ignore")
    except (LookupError, ValueError):
        raise ValueError("that is no encoding. Name one as Python does, such as cp1250 or shift_jis.") from None
    return str(value)


def _where(value: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    if not isinstance(value or {}, dict) or any(
        isinstance(item, dict) or item == [] for item in (value or {}).values()
    ):
        raise ValueError("it must map columns to labels, as in {state: Alaska}.")
    given = ((name, one_or_several(item)) for name, item in (value or {}).items() if item is not None)
    return tuple((name, tuple(map(label, labels))) for name, labels in given)


def _columns(value: Any) -> tuple[tuple[str, str | int], ...]:
    if not isinstance(value or {}, dict):
        raise ValueError("it must say what columns are, as in {date: onset} or {i: 1, j: 2}.")
    given = {role: item for role, item in (value or {}).items() if item is not None}
    for role, item in given.items():
        if role not in ROLES:
            raise ScenarioError(f"files.columns.{role} is not a key. {suggestion(role, ROLES)}")
        if not isinstance(item, str) and not (type(item) is int and item > 0):
            raise ScenarioError(f"files.columns.{role} is {shown(item)}. Give a column's name, or its number from 1.")
    return tuple(given.items())


class Files(Record):
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    encoding: Annotated[str, BeforeValidator(_encoding)] | None = None
    where: Annotated[Any, BeforeValidator(_where)] = None
    columns: Annotated[Any, BeforeValidator(_columns)] = None


class Settings(Record):
    r0: Amounts | None = None
    days: Annotated[int, BeforeValidator(whole(1, limits.DAYS))] | None = None
    replicates: Annotated[int, BeforeValidator(whole(1, limits.REPLICATES))] | None = None
    seed: Seed = 0
    threads: Annotated[int, BeforeValidator(whole(1, limits.THREADS))] | None = None
    figures: bool = True
    stop_when_over: bool = False
    outbreak_size: Positive | None = None
    measure_reproduction: bool = False
    start_date: Date | None = None
    engine: str = "auto"
    files: Files = Files()
    costs: Costs | None = None
    # Each of these groups has checks of its own.
    model: Any = None
    population: Any = None
    testing: Any = None
    control: Any = None
    task: Any = None
    assays: Any = None
    uncertain: Any = None
    chosen: dict[str, str] | None = None  # the options' names and the values typed, for labels and messages

    @property
    def reading(self) -> Reading:
        return Reading(**{key: value for key, value in self.files if value})


TOP_LEVEL_KEYS = frozenset(Settings.model_fields)
