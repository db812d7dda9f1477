"""Store notes in a result's attributes, and read them back.

`notes` is for people: a line for each, with "Warning: " before a warning. `note_records` is the same as JSON, with each
note's level and subject.
"""

import json
from collections.abc import Iterable

import xarray as xr

from epikit.base.notes import Level, Note

_WARNING = "Warning: "


def with_notes(dataset: xr.Dataset, notes: Iterable[Note]) -> xr.Dataset:
    """Set the dataset's notes in place, each once, and return it."""
    distinct = list({note.text: note for note in notes}.values())
    records = [[note.level.name.lower(), note.subject, note.text] for note in distinct]
    dataset.attrs |= {"notes": _as_text(distinct), "note_records": json.dumps(records, ensure_ascii=False)}
    return dataset


def notes_of(dataset: xr.Dataset) -> list[Note]:
    """Read a dataset's notes. Older files and outside engines have only the text, and their notes get no subject."""
    text = str(dataset.attrs.get("notes", ""))
    records = json.loads(dataset.attrs.get("note_records") or "[]")
    notes = [Note(Level[level.upper()], subject, words) for level, subject, words in records]
    if _as_text(notes) == text:
        return notes
    return [
        Note.warning("", line.removeprefix(_WARNING)) if line.startswith(_WARNING) else Note.caution("", line)
        for line in text.splitlines()
    ]


def _as_text(notes: list[Note]) -> str:
    return "\n".join(_WARNING + note.text if note.level is Level.WARNING else note.text for note in notes)
