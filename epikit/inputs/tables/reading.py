"""An input file, with the user's answers to what it leaves open."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from epikit.base.notes import Note
from epikit.inputs.tables.text import read_bytes

SHIPPED = Path(__file__).parents[2] / "data"

# What files.columns can say that a column is.
ROLES = (
    *("date", "day", "year", "iso_week", "cdc_week"),
    *("time", "i", "j", "seconds", "minutes", "weight", "id", "class"),
    *("age", "people", "contact_age", "contacts"),
)


@dataclass(frozen=True)
class Reading:
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()  # a column, and the labels of the rows to keep
    columns: tuple[tuple[str, str | int], ...] = ()  # a role, and its column's name or number from 1

    @property
    def answers(self) -> list[str]:
        """The keys that some file must have a use for."""
        return [f"files.{kind}.{name}" for kind in ("where", "columns") for name, _ in getattr(self, kind)]


@dataclass(frozen=True)
class Account(Note):
    """The note that says what was read from a file."""

    answers: frozenset[str]  # the keys under `files` that the file had a use for

    def and_also(self, fact: str) -> "Account":
        return replace(self, text=f"{self.text.removesuffix('.')}; {fact}.")


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    reading: Reading

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def open_file(name: str, reading: Reading) -> File:
    """A relative name may also be that of a shipped file."""
    shipped = {key: path for path in SHIPPED.glob("*.csv") for key in (path.name, path.stem)}
    path, sheet = split_sheet(name)
    return File(name, read_bytes(shipped.get(name, Path(path))), replace(reading, sheet=sheet or reading.sheet))


def split_sheet(name: str) -> tuple[str, str | None]:
    """A workbook's sheet may follow its path, as in book.xlsx#Ages."""
    match = re.fullmatch(r"(.*\.(?:xls[xmb]?|ods))#(.+)", name, re.IGNORECASE)
    return (match[1], match[2]) if match else (name, None)
