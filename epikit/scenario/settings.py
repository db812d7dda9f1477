"""The top-level keys."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epikit.base import limits
from epikit.base.checks import whole
from epikit.base.errors import ScenarioError, shown, suggestion
from epikit.base.tree import label
from epikit.inputs.tables.reading import ROLES, Reading
from epikit.scenario.costs import Costs
from epikit.scenario.keys.declaration import Record, declare
from epikit.scenario.keys.types import Date, NonNegative, Positive, Seed, one_or_several

PIECES = ("model", "population", "testing", "control")  # the groups that say what is simulated
GROUPS = (*PIECES, "engine", "task")
STUDY_GROUPS = ("example", "experiment")  # whose options are whole studies, which choose the other groups
ASK = "ask"  # what a study's page offers. It is no part of a scenario, so composing leaves out that of a file


def _encoding(value: Any) -> str:
    try:
        b"a".decode(str(value), "ignore")
    except (LookupError, ValueError):
        raise ValueError("that is no encoding. Name one as Python does, such as cp1250 or shift_jis.") from None
    return str(value)


def _where(value: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Read `files.where` as pairs of a column and the labels of the rows to keep."""
    wanted = value or {}
    if not isinstance(wanted, dict) or any(isinstance(labels, dict) or labels == [] for labels in wanted.values()):
        raise ValueError("it must map columns to labels, as in {state: Alaska}.")
    given = ((name, one_or_several(labels)) for name, labels in wanted.items() if labels is not None)
    return tuple((name, tuple(map(label, labels))) for name, labels in given)


def _columns(value: Any) -> tuple[tuple[str, str | int], ...]:
    """Read `files.columns` as pairs of a role and a column's name or number."""
    if not isinstance(value or {}, dict):
        raise ValueError("it must say what columns are, as in {date: onset} or {i: 1, j: 2}.")
    given = {role: column for role, column in (value or {}).items() if column is not None}
    for role, column in given.items():
        if role not in ROLES:
            raise ScenarioError(f"files.columns.{role} is not a key. {suggestion(role, ROLES)}")
        if not isinstance(column, str) and not (type(column) is int and column > 0):
            raise ScenarioError(f"files.columns.{role} is {shown(column)}. Give a column's name, or its number from 1.")
    return tuple(given.items())


def _add(value: Any) -> tuple[str, ...]:
    """Read `files.add` as the names of columns."""
    names = one_or_several(value)
    if not all(isinstance(name, str) and name for name in names):
        raise ValueError("it must name a column, or several as in [county,age].")
    return tuple(names)


class Files(Record):
    decimal: Literal["point", "comma"] | None = declare(None, "`point` or `comma`, where a file leaves it open")
    date_order: Literal["dmy", "mdy", "ymd"] | None = declare(None, "`dmy`, `mdy` or `ymd`")
    dated_by: Literal["first_day", "last_day"] | None = declare(
        None, "`first_day` or `last_day`, for a total of several days; null: as the heading says, or else the last"
    )
    sheet: str | None = declare(None, "of a workbook")
    encoding: Annotated[str, BeforeValidator(_encoding)] | None = declare(
        None, "of tables and YAML files that are not UTF-8, such as `cp1250`"
    )
    where: Annotated[Any, BeforeValidator(_where)] = declare(
        None, "columns to the labels of the [rows to keep](files.md)"
    )
    add: Annotated[Any, BeforeValidator(_add)] = declare(
        None, "a column, or a list of them, over whose labels [rows are added](files.md#adding-rows)"
    )
    columns: Annotated[Any, BeforeValidator(_columns)] = declare(None, "roles to columns, by name or by number from 1")


def _only_for_the_app(value: Any) -> None:
    if value is not None:
        raise ScenarioError("ask says what the page of --app offers, and has no effect here. Add --app, or remove it.")


def _label_of(piece: str) -> Any:
    return declare(None, f"its name in reports. Write it as `label` in the {piece}'s own file, or as `{piece}.label`")


class Labels(Record):
    """The pieces' names for a reader. config/labels.py gathers them from the pieces."""

    model: str | None = _label_of("model")
    population: str | None = _label_of("population")
    testing: str | None = _label_of("testing")
    control: str | None = _label_of("control")


class Settings(Record):
    title: str | None = declare(None, "of the report; null: made from the labels", typed_as="text")
    labels: Labels | None = declare(None)
    r0: NonNegative | None = declare(
        None, "whom one case infects; null leaves it to the model", unit="people", batched=True
    )
    days: Annotated[int, BeforeValidator(whole(1, limits.DAYS))] | None = declare(
        None,
        "simulated after day 0",
        unit="days",
        sentence="Nothing after day {} is counted.",
        noun="number of days",
        in_titles="{} days",
    )
    replicates: Annotated[int, BeforeValidator(whole(1, limits.REPLICATES))] | None = declare(
        None, "of the scenario, each with its own random numbers", unit="runs"
    )
    seed: Seed = declare(0, "of all random numbers but the population's")
    threads: Annotated[int, BeforeValidator(whole(1, limits.THREADS))] | None = declare(None, "null: all cores")
    figures: bool = declare(True, "whether to draw them")
    stop_when_over: bool = declare(False, "end a replicate once nobody is infected", needs="stop_when_over")
    outbreak_size: Positive | None = declare(
        None,
        "new infections at which a run [takes off](results.md#verdicts); below 1, a share of the population",
        unit="people",
    )
    measure_reproduction: bool = declare(
        False,
        "give R on each day, and [under the policy](measures.md#r-under-the-policy) where that must be measured",
        needs="measure_reproduction",
    )
    compare_with_nothing: bool | None = declare(
        None,
        "run it again without testing or measures, to say what they avert; "
        "null: true for one simulation with a policy on the command line",
    )
    record_infections: Annotated[int, BeforeValidator(whole(0, limits.REPLICATES))] = declare(
        0, "the first ones, of which every infection is kept for `epikit.line_list`", unit="runs", needs="line_list"
    )
    start_date: Date | None = declare(None, "of day 0", unit="date")
    engine: str = declare("auto", "see [Engines](command_line.md#engines)")
    uncertain: Any = declare(
        None, "keys to [distributions](uncertainty.md#uncertain-inputs); `uncertain.draws` names a fit or a table"
    )
    ask: Annotated[Any, BeforeValidator(_only_for_the_app)] = declare(
        None, "the keys that [the app](app.md#what-a-page-asks) offers"
    )
    files: Files = declare(Files())
    costs: Costs | None = declare(None)
    # Each of these groups is read into a record of its own.
    model: Any = declare(None)
    population: Any = declare(None)
    testing: Any = declare(None)
    control: Any = declare(None)
    task: Any = declare(None)
    assays: Any = declare(None)
    chosen: dict[str, str] | None = declare(None)  # the options' names and the values typed, for labels and messages

    @property
    def reading(self) -> Reading:
        """The options for reading input files, from `files`."""
        return Reading(**{name: value for name, value in self.files if value})


TOP_LEVEL_KEYS = frozenset(Settings.model_fields)
