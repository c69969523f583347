"""How much input is read. Each limit is far above real use, and is checked before the work."""

from epihelm.errors import InputError

MOST_FILE_BYTES = 500_000_000
MOST_TOTAL_BYTES = 2_000_000_000
# Workbooks and JSON are held as Python objects, which take ten times the room.
MOST_OBJECT_BYTES = 200_000_000
MOST_WORKBOOK_CELLS = 20_000_000
MOST_FILES = 5_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000


def require_within(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"{name}: this is past the limit of {limit:,} {unit}. "
            "Keep only the regions, dates and columns that you need."
        )


def require_table_within(name: str, rows: int, columns: int) -> None:
    require_within(name, rows, MOST_ROWS, "rows")
    require_within(name, columns, MOST_COLUMNS, "columns")
    require_within(name, rows * columns, MOST_CELLS, "cells")
