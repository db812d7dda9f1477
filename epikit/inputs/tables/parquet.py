"""Read the names and values of a Parquet file."""

import datetime
import decimal
import io
import math
from typing import Any

from epikit.base import limits
from epikit.base.errors import ScenarioError

_BYTES_A_CELL = 8  # about what a cell takes in a text file, whose limit holds here too


def is_parquet(content: bytes) -> bool:
    return content.startswith((b"PAR1\x15", b"PAR1\x00")) or (content.startswith(b"PAR1") and content.endswith(b"PAR1"))


def read_parquet(content: bytes, source: str) -> list[list[Any]]:
    """Return the header and then the rows, with the values that a workbook would hold."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        cells = file.metadata.num_rows * file.metadata.num_columns
        if cells * _BYTES_A_CELL > limits.FILE_BYTES:
            raise ScenarioError(f"{source} has {cells:,} cells, too many to read. Use a part of it.")
        table = file.read(use_threads=False)
        columns = [list(map(_plain, column.to_pylist())) for column in table.columns]
        # pandas gives this name to an index that has none.
        header = ["index" if name.startswith("__index_level_") else name for name in table.column_names]
    except ScenarioError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError):
        raise ScenarioError(f"{source} is a damaged Parquet file. Copy it again, or save it as CSV.") from None
    return [header, *map(list, zip(*columns, strict=True))]


def _plain(value: Any) -> Any:
    """Return "" for a missing value, a date for a midnight, a float for a decimal and text for bytes."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if isinstance(value, decimal.Decimal):
        return float(value)
    return value.decode(errors="replace") if isinstance(value, bytes) else value
