"""Reading a schedule of levels."""

import datetime as dt

from epihelm.data.table import read_table
from epihelm.errors import InputError, listed
from epihelm.runtime.text import PathLike


def read_schedule(path: PathLike) -> dict[int | dt.date, str]:
    """From the day or date on which each level starts to act, to its name."""
    table = read_table(path)
    when = next((name for name in ("date", "day") if name in table), None)
    if when is None or "level" not in table:
        raise InputError(
            f"{path}: a schedule needs the columns 'date' or 'day', and 'level', but this has "
            f"{listed(table.columns)}. Rename them."
        )
    schedule: dict[int | dt.date, str] = {}
    for line, text, level in zip(table.index, table[when], table["level"], strict=True):
        try:
            start = dt.date.fromisoformat(text) if when == "date" else int(text)
        except ValueError:
            raise InputError(f"{path}: {text!r} on line {line} is not a {when}. Mend it.") from None
        if schedule.setdefault(start, level) != level:
            raise InputError(f"{path}: line {line} gives {text} a second level. Keep one.")
    return schedule
