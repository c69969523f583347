"""A file as a table of text."""

import csv
import io

import pandas as pd

from epihelm.errors import InputError
from epihelm.runtime.text import PathLike, read_text


def read_table(path: PathLike) -> pd.DataFrame:
    """Every cell as stripped text, under lower-case headers, indexed by line number."""
    try:
        rows = list(csv.reader(io.StringIO(read_text(path))))
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Save it as a CSV file.") from None
    filled = {line: row for line, row in enumerate(rows, 1) if any(map(str.strip, row))}
    if len(filled) < 2:
        raise InputError(f"{path}: there are no rows. Give a CSV file with a header and counts.")
    header = [name.strip().casefold() for name in filled.pop(min(filled))]
    for line, row in filled.items():
        if len(row) != len(header):
            raise InputError(
                f"{path}: line {line} has {len(row)} cells and the header has {len(header)}. "
                "Mend that line."
            )
    return pd.DataFrame(list(filled.values()), list(filled), header).map(str.strip)
