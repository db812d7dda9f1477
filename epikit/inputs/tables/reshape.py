"""Turn a wide table, which has dates or ages across its header, into a long one."""

from collections.abc import Sequence
from dataclasses import replace

from epikit.inputs.tables.grid import Row
from epikit.inputs.tables.table import Table


def melted(table: Table, across: Sequence[int], names: tuple[str, str]) -> Table:
    """Return a long table, with a row for each cell of the columns `across`.

    Each row has the other columns' cells, then the cell's heading and the cell. `names` head those last two.
    """
    others, header = [column for column in range(table.width) if column not in across], table.header or []
    rows = []
    for line, cells in table.rows:
        padded = cells + [""] * table.width
        other_cells = [padded[other] for other in others]
        rows += [Row(line, [*other_cells, header[column], padded[column]]) for column in across]
    chosen = {others.index(column): labels for column, labels in table.chosen.items() if column in others}
    return replace(table, header=[*map(table.name, others), *names], rows=rows, chosen=chosen)
