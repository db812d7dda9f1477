"""Check that each row of a table of Ct values is one person's sample, read for one target."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.ct.export import INTERNAL_CONTROL
from epikit.inputs.tables.labels import where_setting
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.table import Table

# These match normalized headings and labels.
_TARGETS = re.compile(r"(target|detector|gene|assay|analyte|fluor|reporter|dye|channel)(_name)?|靶标|基因|通道")
_ROLES = re.compile(r"task|content|role|((sample|well)_)?type|样本类型")
_NAMES = re.compile(r"(sample|specimen|patient)(_?(name|id))?|name|id|样本(名称|编号)?")
_CONTROL = re.compile(
    r"(ntc|nrt|nac|ptc|[pn]c|[pn]ec|ipc|std|standard|calibrator|blank|water|h2o)(_?\d+)?"
    r"|(.*_)?(pos|neg)?(ctrl|control)(_.*|\d*)|.*(对照|质控).*"
)
_CONTROL_TASK = re.compile(rf"{_CONTROL.pattern}|(positive|negative|pos|neg)(_\d+)?")  # elsewhere these are results
_OMITTED = {"omit": "true", "omitted": "true", "include": "false"}


def check_targets(table: Table, has_ct: Sequence[bool]) -> None:
    """Ask which target counts if there are several, or if the only one is an internal control."""
    for column, labels in _open_columns(table, _TARGETS):
        targets = list(dict.fromkeys(label for label, read in zip(labels, has_ct, strict=True) if label or read))
        of_virus = [target for target in targets if target and not INTERNAL_CONTROL.search(heading(target))]
        if len(targets) > 1:
            names = listing((target or "empty" for target in targets), most=6)
            raise ScenarioError(
                f"{table.file.name} has rows whose {table.name(column)} is {names}. Choose the one that decides a "
                f"result, as in {where_setting(table.name(column), (of_virus or ['NAME'])[0])}."
            )
        if any(targets) and not of_virus:
            raise ScenarioError(
                f"{table.file.name} has only the {table.name(column)} {targets[0]}, which seems an internal control. "
                "Export the pathogen's target, "
                f"or confirm this one with {where_setting(table.name(column), targets[0])}."
            )


def check_controls(table: Table, has_ct: Sequence[bool]) -> set[int]:
    """Ask about controls and omitted wells that have a Ct value. Return the rows of those that have none."""
    without_ct: set[int] = set()
    for column, labels, is_no_sample in _marks(table):
        rows = [row for row, marked in enumerate(is_no_sample) if marked]
        without_ct.update(rows)
        if (row := next((row for row in rows if has_ct[row]), None)) is None:
            continue
        name = table.name(column)
        samples = list(dict.fromkeys(label for label, marked in zip(labels, is_no_sample, strict=True) if not marked))
        if _NAMES.fullmatch(heading(name)) or not 0 < len(samples) <= 4 or "" in samples:
            mend = "Remove such rows, or choose the samples with files.where.COLUMN=LABEL"
        elif len(samples) == 1:
            mend = f"Keep the samples with {where_setting(name, samples[0])}"
        else:
            mend = "Keep the samples with " + shlex.quote(f"files.where.{heading(name)}=[{','.join(samples)}]")
        kind = "was omitted" if heading(name) in _OMITTED else "seems a control"
        raise table.error(row, f"{name} is {labels[row]}, so this well {kind}, but it has a Ct value. {mend}.")
    return without_ct


def repeated_samples(table: Table, has_ct: Sequence[bool]) -> Iterator[str]:
    """Yield a doubt if some samples have Ct values in several rows."""
    for column in range(table.width):
        if _NAMES.fullmatch(heading(table.name(column))):
            labels = table.labels(column, required=False)
            wells = Counter(label for label, read in zip(labels, has_ct, strict=True) if label and read)
            if repeated := sum(count for count in wells.values() if count > 1):
                yield f"{repeated:,} Ct values share their {table.name(column)} with another, but each counts"
                return


def _open_columns(table: Table, headings: re.Pattern[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield the columns with such a heading, and their labels, unless files.where has chosen among those."""
    for column, name in enumerate(table.header or []):
        if headings.fullmatch(heading(name)) and column not in table.chosen:
            yield column, table.labels(column, required=False)


def _marks(table: Table) -> Iterator[tuple[int, list[str], list[bool]]]:
    """Yield each column that can mark a well as no sample, with its labels and whether each does."""
    for column, labels in _open_columns(table, _ROLES):
        control = _CONTROL_TASK if heading(table.name(column)) in ("task", "content") else _CONTROL
        yield column, labels, [bool(control.fullmatch(heading(label))) for label in labels]
    for column, labels in _open_columns(table, re.compile("|".join(_OMITTED))):
        yield column, labels, [heading(label) == _OMITTED[heading(table.name(column))] for label in labels]
    for column, labels in _open_columns(table, _NAMES):
        marked = [bool(_CONTROL.fullmatch(heading(label))) for label in labels]
        if not all(marked):  # or else names such as NC-17 are the laboratory's own
            yield column, labels, marked
