"""Open an input file, and keep with it the user's `files.*` settings for how to read it."""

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
    *("region", "from", "to", "commuters"),
    "ct",
)


@dataclass(frozen=True)
class Reading:
    """The `files.*` settings: what the user says where a file can be read in several ways."""

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()  # a column, and the labels of the rows to keep
    columns: tuple[tuple[str, str | int], ...] = ()  # a role, and its column's name or number from 1
    add: tuple[str, ...] = ()  # the columns over whose labels rows are added
    dated_by: Literal["first_day", "last_day"] | None = None

    @property
    def answers(self) -> list[str]:
        """Return the settings that must each be used by some file."""
        answers = [f"files.{kind}.{name}" for kind in ("where", "columns") for name, _ in getattr(self, kind)]
        answers += [f"files.add={name}" for name in self.add]
        if self.dated_by:
            answers.append("files.dated_by")
        return answers


@dataclass(frozen=True)
class Account(Note):
    """The note that says what was read from a file."""

    answers: frozenset[str]  # the keys under `files` that were used to read this file

    def and_also(self, fact: str) -> "Account":
        """Return the note with one more fact at its end."""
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
    """Read a file from its path, or by its name if it is one of the files shipped with epikit."""
    shipped = {key: path for path in SHIPPED.glob("*.csv") for key in (path.name, path.stem)}
    path, sheet = split_sheet(name)
    return File(name, read_bytes(shipped.get(name, Path(path))), replace(reading, sheet=sheet or reading.sheet))


def split_sheet(name: str) -> tuple[str, str | None]:
    """Split a name like book.xlsx#Ages into the path and the sheet, which is None if there is none."""
    match = re.fullmatch(r"(.*\.(?:xls[xmb]?|ods))#(.+)", name, re.IGNORECASE)
    return (match[1], match[2]) if match else (name, None)
