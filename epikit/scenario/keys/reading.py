"""Checked field types, and pydantic's findings turned into short messages."""

import datetime
import typing
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, WrapValidator

from epikit.base import checks, limits
from epikit.base.checks import date, non_negative, positive, probability, whole
from epikit.base.errors import ScenarioError, listing, shown, suggestion
from epikit.base.per_draw import PerDraw
from epikit.inputs.series.periods import SINCE_PREVIOUS


class Record(BaseModel):
    """Settings that refuse unknown keys. A validator's ValueError completes 'KEY is VALUE, but ...'."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    def changed(self) -> list[str]:
        """The keys whose values are not the defaults."""
        fields = type(self).model_fields
        return [name for name, field in fields.items() if getattr(self, name) != field.default]


def day_of(value: Any, start: datetime.date | None, *, whole: bool = True) -> Any:
    """A day's number from a number or a date. It may be negative."""
    if not isinstance(value, str) or value.removeprefix("-").isdecimal():
        return checks.whole(-limits.DAYS, limits.DAYS)(value) if whole else checks.number(value)
    typed = date(value)
    if start is None:
        raise ValueError("a date needs start_date. Set start_date, or give a day number.")
    return (typed - start).days


def by_day(mapping: Mapping[Any, Any], key: str, start: datetime.date | None) -> dict[int, Any]:
    """A mapping from days or dates, in order of time."""
    days = {checks.checked(lambda day: day_of(day, start), name, f"A day in {key}"): mapping[name] for name in mapping}
    if not days or len(days) < len(mapping):
        raise ScenarioError(f"{key} names {'one day twice' if days else 'no day'}. Give each day once, as in {{0: 1}}.")
    return dict(sorted(days.items()))


def start_date_of(info: ValidationInfo) -> datetime.date | None:
    return (info.context or {}).get("start_date")


def _day(value: Any, info: ValidationInfo) -> int:
    if not isinstance(value, str) or value.isdecimal():
        return whole(0, limits.DAYS)(value)
    if (day := day_of(value, start_date_of(info))) < 0:
        raise ValueError(f"that is before start_date, {start_date_of(info)}. Give a later date.")
    return day


def one_or_several(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list) else [value]


def _period(value: Any) -> int | str:
    try:
        return value if value == SINCE_PREVIOUS else whole(1, limits.WAIT_DAYS)(value)
    except ValueError:
        raise ValueError(f"it must be {SINCE_PREVIOUS}, or a whole number of days up to {limits.WAIT_DAYS}.") from None


def _names(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


# For a key that may have a value for each of several value sets.
SEVERAL = WrapValidator(lambda value, check: value.checked(check) if isinstance(value, PerDraw) else check(value))

Probability = Annotated[float, BeforeValidator(probability)]
NonNegative = Annotated[float, BeforeValidator(non_negative)]
Positive = Annotated[float, BeforeValidator(positive)]
Count = Annotated[int, BeforeValidator(whole(0, limits.PEOPLE))]
Size = Annotated[int, BeforeValidator(whole(1, limits.PEOPLE))]
Seed = Annotated[int, BeforeValidator(whole(0, 2**63))]
Wait = Annotated[int, BeforeValidator(whole(0, limits.WAIT_DAYS))]
Span = Annotated[int, BeforeValidator(whole(1, limits.WAIT_DAYS))]
Period = Annotated[int | str, BeforeValidator(_period)]
Date = Annotated[datetime.date, BeforeValidator(date)]
Day = Annotated[int, BeforeValidator(_day)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]

Probabilities = Annotated[Probability, SEVERAL]
Amounts = Annotated[NonNegative, SEVERAL]

R = TypeVar("R", bound=Record)

_NOT_KEYS = {
    "prevalence": "Give population.size and population.infected.",
    "hydra": "Hydra's settings go on the command line, as in hydra.run.dir=FOLDER.",
}
_EXPECTED = {
    "bool": "true or false",
    "string": "text",
    "dict": "a mapping, as in {name: value}",
    "model": "a mapping, as in {key: value}",
    "tuple": "a list",
    "list": "a list",
}


def read(record: type[R], data: Any, key: str, start_date: datetime.date | None = None) -> R:
    """Check `data`, which stands at the dotted `key` of the config."""
    try:
        return record.model_validate(data, context={"start_date": start_date})
    except ValidationError as error:
        raise ScenarioError(*(_explain(finding, record, data, key) for finding in error.errors())) from None


def read_kind(kinds: Mapping[str, type[R]], data: Any, key: str, start_date: datetime.date | None = None) -> R:
    """Check `data` as the record that its `kind` names; the first one by default."""
    if not isinstance(data, dict):
        raise ScenarioError(f"{key} is {shown(data)}, but it must be a mapping. Choose one with {key}=NAME.")
    kind = data.get("kind", next(iter(kinds)))
    if not isinstance(kind, str) or kind not in kinds:
        raise ScenarioError(f"{key}.kind is {shown(kind)}, which is not known. {suggestion(kind, kinds)}")
    problems = [
        f"{key}.{name} has no effect when {key}.kind is {kind}"
        f"{f', whose keys are {listing(own, most=8)}' if (own := keys_of(kinds[kind])) else ''}. "
        f"It belongs to {listing(owners, 'or')}: choose another {key}, or remove it."
        for name in data.keys() - {"kind", *keys_of(kinds[kind])}
        if (owners := [other for other, record in kinds.items() if name in keys_of(record)])
    ]
    if problems:
        raise ScenarioError(*sorted(problems))
    return read(kinds[kind], {name: value for name, value in data.items() if name != "kind"}, key, start_date)


def keys_of(record: type[Record]) -> list[str]:
    return [field.alias or name for name, field in record.model_fields.items()]


def record_in(annotation: Any) -> type[Record] | None:
    """The record that a field holds, however it is wrapped."""
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return annotation
    return next(filter(None, map(record_in, typing.get_args(annotation))), None)


def _misplaced(key: str, config: Mapping[str, Any]) -> str | None:
    """The mend for a top-level key that belongs elsewhere, such as `size` or `population_size`."""
    for group, keys in config.items():
        for name in keys if isinstance(keys, dict) and group not in (key, "chosen") else ():
            if key in (name, f"{group}_{name}"):
                return f"Did you mean {group}.{name}?"
    return _NOT_KEYS.get(key)


def _explain(finding: Mapping[str, Any], record: type[Record], data: Any, prefix: str) -> str:
    kind, value = finding["type"], finding["input"]
    place: list[Any] = []
    whole_config = data
    for part in finding["loc"]:
        if isinstance(part, str) or isinstance(data, list):  # one item typed for a list has no index
            place.append(part)
            data = data.get(part) if isinstance(data, dict) else data[part] if isinstance(part, int) else None
    key = ".".join(map(str, [prefix, *place] if prefix else place))
    if kind == "extra_forbidden":
        for part in place[:-1]:
            if part in record.model_fields:
                record = record_in(record.model_fields[part].annotation) or record
        if not prefix and len(place) == 1 and (mend := _misplaced(key, whole_config)):
            return f"{key} is not a key. {mend}"
        return f"{key} is not a key. {suggestion(place[-1], keys_of(record))}"
    if kind == "missing" or (value is None and kind != "value_error"):
        return f"{key} is missing. Give it a value."
    if kind == "literal_error":
        choices = finding["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{key} is {shown(value)}, which is not known. {suggestion(value, choices)}"
    if kind == "value_error" and isinstance(finding["ctx"]["error"], ScenarioError):
        return str(finding["ctx"]["error"])
    if kind == "value_error":
        return f"{key} is {shown(value)}, but {finding['ctx']['error']}"
    expected = _EXPECTED.get(kind.split("_")[0])
    return f"{key} is {shown(value)}, but " + (f"it must be {expected}." if expected else f"{finding['msg']}.")
