"""Reading a table of the rates at which each band of intensity begins."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epihelm.data.io.formats import Input, first_table
from epihelm.data.io.table import NoTableError
from epihelm.data.options import ReadOptions
from epihelm.data.parse.names import header_key, means_total, words
from epihelm.data.regions.areas import Areas, area_columns, find_areas
from epihelm.data.regions.lookup import RegionQuery, locate
from epihelm.data.schema import vocabulary
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.diseases import disease_in
from epihelm.data.schema.measures import describe
from epihelm.data.schema.sheet import read_values
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.arrays import Integers

_DISEASE_HEADERS = ("disease", "pathogen", "virus")
_BANDS = ("low", "medium", "moderate", "high", "very high", "extremely high", "extraordinary")


@dataclass(frozen=True)
class CutPointTable:
    source: str
    areas: Areas
    parts: Integers  # of each row
    diseases: list[str | None]  # as the reader names them, or "total". None is for any.
    bands: list[dict[str, float]]
    is_percent: bool  # whether its headers say so

    def of(self, disease: str, names: list[RegionQuery]) -> dict[str, float]:
        """Empty if it has no row for them."""
        paths = (locate(self.areas, name, self.source) for name in names)
        path = next(filter(None, paths), None) if self.areas.depth else ()
        parts = {} if path is None else self.areas.within(path)
        rows = [row for row, one in enumerate(self.diseases) if one in (disease, None)]
        found = [self.bands[row] for row in rows if self.parts[row] in parts]
        if any(one != found[0] for one in found):
            raise InputError(f"{self.source}: several rows are for {disease} here. Keep one.")
        return found[0] if found else {}


def read_cut_points(given: Input, decimal_mark: str | None = None) -> CutPointTable:
    options = ReadOptions(decimal_mark=decimal_mark)
    return first_table(given, _is_known, lambda table: _from_table(ColumnRoles(table, options)))


def _band_in(header: str) -> str | None:
    spaced = " ".join(words(header))
    return max((name for name in _BANDS if f" {name} " in f" {spaced} "), key=len, default=None)


def _is_known(header: str) -> bool:
    return (
        bool(_band_in(header))
        or header_key(header) in _DISEASE_HEADERS
        or vocabulary.is_known(header)
    )


def _from_table(roles: ColumnRoles) -> CutPointTable:
    table = roles.table
    found = {band: column for column, one in enumerate(table.headers) if (band := _band_in(one))}
    columns = {band: found[band] for band in _BANDS if band in found}
    if not (columns and len(table.lines)):
        raise NoTableError(
            f"{table.name}: a table of cut-points needs rows under any of {quoted_list(_BANDS)}. "
            f"This has {quoted_list(table.headers)}. Rename its columns."
        )
    values, _ = read_values(table, [[column] for column in columns.values()], roles.options)
    rows = np.flatnonzero(np.any([one.cells.where(bool) for one in values], axis=0))
    lowest, bands = "very low" if "low" in columns else "low", []
    for row, starts in zip(rows, np.array([one.by_row()[rows] for one in values]).T, strict=True):
        if not all(lower <= upper < np.inf for lower, upper in pairwise([0, *starts])):
            raise InputError(
                f"{table.name}: line {table.lines[row]} needs a number under each of "
                f"{quoted_list(columns)}, and each must be above the one before. Correct it."
            )
        bands.append({lowest: 0.0} | dict(zip(columns, starts.tolist(), strict=True)))
    labelled = next((one for one, key in enumerate(roles.keys) if key in _DISEASE_HEADERS), None)
    labels = ["" if labelled is None else table.cells(labelled).at(row) for row in rows.tolist()]
    diseases = [
        "total" if means_total(label) else disease_in(label) or label or None for label in labels
    ]
    taken = {*columns.values(), labelled}
    names, codes = ([one for one in each if one not in taken] for each in roles.area_columns)
    if not (names or codes):
        names = [one for one in roles.text_columns if one not in taken][:1]
    areas, parts = find_areas(area_columns(table, names), area_columns(table, codes), [], rows)
    is_percent = any(describe(table.headers[one]).to_percent for one in columns.values())
    return CutPointTable(table.name, areas, parts, diseases, bands, is_percent)
