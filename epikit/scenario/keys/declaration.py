"""Declare a config key, once, as a field of a `Record`:

    class Trace(Spell):
        lookback: Span = declare(14, "how far back contacts are traced", unit="days", needs=..., sentence=...)

The field's type, from types.py, checks a value and carries its bounds, and `declare` states the rest. The checks,
uncertain inputs, searches, the choice of an engine, the report's assumptions and docs/reference/keys.md all read it.
"""

import dataclasses
import functools
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from epikit.base.checks import Bounds
from epikit.base.per_draw import PerDraw

REQUIRED: Any = ...  # the default of a key that has none
ITS_MEASURE = "its measure"  # for `needs`: every engine that runs the key's measure honours the key
PARTS = "parts"  # under this key and a name, a measure has all of its own keys again
DAY_OR_DATE = "day or date"  # the unit of a point in time


@dataclass(frozen=True)
class Key:
    """All that is declared about one key."""

    default: Any
    meaning: str  # for docs/reference/keys.md
    unit: str = ""
    # The report's sentence for it. {} is the value, {:%} the value as a percentage, {:day} a day or a date, and
    # {measure} what its measure is called, here and in the next two. report/writers/assumptions.py has more forms.
    sentence: str = ""
    noun: str = ""  # what an answer calls it, without an article; else its own name, with spaces
    in_titles: str = ""  # its few words in a title or the name of a scenario, with {} for the value; else its own name
    # The ability that an engine must declare once the key is not at its default, or once `needed_if` holds for it.
    needs: str = ""
    needed_if: Callable[[Any], bool] | None = None
    batched: bool = False  # whether its draws run together. The tables must then read it as a `PerDraw` too
    replaced_by: str = ""  # a key beside it that overrides it when set
    pool_models: tuple[str, ...] = ()  # for a measure's key: which of pooling and screening have a use for it
    typed_as: Literal["path", "text"] | None = None  # the command line takes such a value as typed
    alias: str | None = None  # its name in a config, where that is no Python name
    # These come from the field's type.
    bounds: Bounds | None = None  # of its number, or of each number in its list or mapping
    record: "type[Record] | None" = None  # that declares the keys under it
    named: bool = False  # whether the keys under it stand under names that the user chooses


def declare(default: Any, meaning: str = "", **facts: Any) -> Any:
    """Declare a field of a record. `facts` are the fields of `Key`."""
    return _field(Key(default, meaning, **facts))


def redeclared(record: "type[Record]", name: str, **changes: Any) -> Any:
    """Declare an inherited key again, with some facts changed."""
    return _field(dataclasses.replace(record.declared_keys()[name], **changes))


def _field(declared: Key) -> Any:
    field = Field(declared.default, alias=declared.alias)
    field.metadata.append(declared)
    return field


class Record(BaseModel):
    """A group of keys, which refuses any other. A validator's ValueError completes 'KEY is VALUE, but ...'."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _check_each_draw(cls, value: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
        """Let draws through for a batched key. For any other its check refuses them, and so they run apart."""
        if isinstance(value, PerDraw) and cls.declared_keys()[str(info.field_name)].batched:
            return value.checked(check)
        return check(value)

    @classmethod
    def declared_keys(cls) -> dict[str, Key]:
        """Return the declarations, by the keys' names in a config."""
        return _declared_keys(cls)

    @classmethod
    def bounds_of(cls, name: str) -> Bounds:
        """Return the bounds of a numeric key, for code that checks the key later than this record does."""
        bounds = cls.declared_keys()[name].bounds
        assert bounds is not None
        return bounds

    def changed(self) -> list[str]:
        """Name the keys whose values are not the defaults."""
        values = vars(self)
        return [name for name, default in _defaults(type(self)).items() if values[name] != default]


@functools.cache
def _defaults(record: type[Record]) -> dict[str, Any]:
    return {name: field.default for name, field in record.model_fields.items()}


@functools.cache
def _declared_keys(record: type[Record]) -> dict[str, Key]:
    """Collect a record's declarations, and complete each with what its field's type tells."""
    keys = {}
    for name, field in record.model_fields.items():
        parts = [part for annotation in (*field.metadata, field.annotation) for part in _parts_of(annotation)]
        declared = next((part for part in parts if isinstance(part, Key)), None)
        if declared is None:
            raise TypeError(f"{record.__name__}.{name} must be declared with declare().")
        keys[field.alias or name] = dataclasses.replace(
            declared,
            bounds=next((part for part in parts if isinstance(part, Bounds)), None),
            record=next((part for part in parts if isinstance(part, type) and issubclass(part, Record)), None),
            named=any(typing.get_origin(part) is dict for part in parts),
        )
    return keys


def _parts_of(annotation: Any) -> Iterator[Any]:
    """Yield a type, and all the types, annotations and checks that it is made of."""
    yield annotation.func if isinstance(annotation, BeforeValidator) else annotation
    for part in typing.get_args(annotation):
        yield from _parts_of(part)


def keys_under(record: type[Record], prefix: str = "") -> Iterator[tuple[str, Key]]:
    """Yield every key of a record and of the records within it, dotted. NAME stands for a name of the user's."""
    for name, declared in record.declared_keys().items():
        yield prefix + name, declared
        if declared.record:
            yield from keys_under(declared.record, f"{prefix}{name}.NAME." if declared.named else f"{prefix}{name}.")
