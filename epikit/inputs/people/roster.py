"""Read a roster: who is in a recording, and in which class."""

import re
from typing import Any, NamedTuple

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.reading import Account, File
from epikit.inputs.tables.table import read_table

_ID = (
    "id",
    "person",
    "person_id",
    "pupil",
    "student",
    "student_id",
    "schüler",
    "schüler_id",
    "node",
    "i",
    "nr",
    "name",
    "学号",
    "编号",
    "姓名",
)
_CLASS = ("class", "classroom", "klasse", "kurs", "班级", "group", "department")
_GRADE = ("grade", "jahrgang", "年级")
_WITHOUT_HEADER = ("id", "class", "sex")
_NO_CLASS = "(none)"


class Roster(NamedTuple):
    people: list[str]
    units: dict[str, list[str]]  # each person's label, by column
    account: Account | None = None


def read_roster(file: File) -> Roster:
    """Read each person's id and other labels. A repeated row is left out, and a conflicting one is refused."""
    table = read_table(file, [*_ID, *_CLASS, *_GRADE, "sex", "gender"], of_ids=True)
    table.check_widths()
    if table.header:
        names = {column: heading(name) for column, name in enumerate(table.header) if heading(name)}
        known = {"id": table.find(_ID, "id"), "class": table.find(_CLASS, "class"), "grade": table.find(_GRADE)}
        if known["id"] is None:
            raise ScenarioError(
                f"{file.name} has the columns {listing(table.header)}, but no id. Set files.columns.id."
            )
        names |= {column: name for name, column in known.items() if column is not None}
    else:
        default_names = [*_WITHOUT_HEADER, *(f"column_{n}" for n in range(4, table.width + 1))]
        names = dict(enumerate(default_names[: table.width]))
    columns = {name: table.labels(column, required=name == "id") for column, name in names.items()}
    first_rows: dict[str, int] = {}
    for row, person in enumerate(columns["id"]):
        first = first_rows.setdefault(person, row)
        if any(labels[row] != labels[first] for labels in columns.values()):
            raise table.error(row, f"id {person} is also on line {table.rows[first].line}. Keep one row for each.")
    if repeats := len(table.rows) - len(first_rows):
        table.remarks.append(f"{repeats} repeated left out")
    units = {name: [labels[row] for row in first_rows.values()] for name, labels in columns.items() if name != "id"}
    return Roster(
        list(first_rows),
        units,
        table.account(list(names), f"no header, so taken as {listing(columns)}" if table.header is None else ""),
    )


def completed(roster: Roster) -> Roster:
    """Add grades and a school where they are missing, and sort the people by grade, class and id."""
    units = dict(roster.units)
    if "class" in units:
        units["class"] = [name or _NO_CLASS for name in units["class"]]
        grades = [_grade(name) for name in units["class"]]
        if len(set(grades)) < len(set(units["class"])):
            units.setdefault("grade", grades)
    units.setdefault("school", ["school"] * len(roster.people))
    keys = [units[name] for name in ("grade", "class") if name in units] + [roster.people]
    order = sorted(range(len(roster.people)), key=lambda person: [natural_order(key[person]) for key in keys])
    return roster._replace(
        people=[roster.people[person] for person in order],
        units={name: [labels[person] for person in order] for name, labels in units.items()},
    )


def _grade(class_name: str) -> str:
    """Guess the grade from a class's name: MP*1 is in MP, and 3B is in 3."""
    if lettered := re.fullmatch(r"(\d+) ?[A-Za-z]", class_name):
        return lettered[1]
    return re.sub(r"[\d*]+$|[(（]?\d+[)）]?班$", "", class_name).strip(" -_.") or class_name


def natural_order(text: str) -> list[Any]:
    """Return a sort key by which 2 comes before 10."""
    return [(len(part), part) if index % 2 else (0, part) for index, part in enumerate(re.split(r"(\d+)", text))]
