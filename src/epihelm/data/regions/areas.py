"""The areas and groups that a table's rows belong to."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.io.table import Cells, Table
from epihelm.data.parse.dates import Dates
from epihelm.data.parse.names import bare_name, header_key, means_total, name_key
from epihelm.runtime.arrays import Integers
from epihelm.signals import WEEK

AreaPath = tuple[str, ...]  # labels from the widest area down: ("US", "Michigan", "Wayne")
ColumnLabels = tuple[str, ...]  # one column's labels, row by row

BLANK = "(blank)"


class LabelColumn(NamedTuple):
    """A column of area names, area codes or group labels."""

    header: str
    cells: Cells


def area_columns(table: Table, columns: list[int]) -> list[LabelColumn]:
    return [LabelColumn(table.headers[column], table.cells(column)) for column in columns]


@dataclass(frozen=True)
class Areas:
    """The hierarchy of areas in a table, and its parts.

    A part is the unit that a row counts: an area, or one group of its people if they are
    stratified.
    """

    parts: list[AreaPath]  # the areas' labels, then the groups'
    depth: int  # how many of the labels are areas
    codes: dict[AreaPath, frozenset[str]]  # the name keys of each area's codes, such as FIPS
    implied_depth: int = 0  # 1 if the widest areas only come from names such as "Kent, Ohio"
    former_names: dict[str, str] = field(default_factory=dict)  # from an old spelling to the last

    @cached_property
    def paths(self) -> list[AreaPath]:
        """Every area that can be selected, the widest first."""
        prefixes = (part[:depth] for depth in range(1, self.depth + 1) for part in self.parts)
        return [path for path in dict.fromkeys(prefixes) if len(path) == 1 or path[-1] != BLANK]

    @cached_property
    def region_paths(self) -> list[AreaPath]:
        """The widest areas that the table lists."""
        return [path for path in self.paths if len(path) == 1 + self.implied_depth]

    @cached_property
    def regions(self) -> list[str]:
        return [path[-1] for path in self.region_paths]

    @cached_property
    def by_name(self) -> dict[str, list[AreaPath]]:
        """The areas by name key, both alone and with a wider area: "wayne", "wayne michigan"."""
        index = defaultdict(list)
        for path in self.paths:
            name = name_key(path[-1])
            keys = {name, *(f"{name} {name_key(wider)}" for wider in path[:-1])}
            keys |= {name_key(old) for old, new in self.former_names.items() if new == path[-1]}
            if self.implied_depth:
                keys.add(name_key(path[-1].rpartition(", ")[0] or path[-1]))
            for key in keys:
                index[key].append(path)
        return dict(index)

    @cached_property
    def by_code(self) -> dict[str, list[AreaPath]]:
        index = defaultdict(list)
        for path, codes in self.codes.items():
            for code in codes:
                index[code].append(path)
        return dict(index)

    @cached_property
    def by_bare_name(self) -> dict[str, list[AreaPath]]:
        index = defaultdict(list)
        for path in self.paths:
            index[bare_name(path[-1])].append(path)
        return dict(index)

    def sole_region(self) -> AreaPath | None:
        """The narrowest area that contains all rows, or None if there is none."""
        paths = [part[: self.depth] for part in self.parts]
        paths = [path for path in paths if not means_total(path[0])] or paths
        shared = 0
        while shared < self.depth and len({path[shared] for path in paths}) == 1:
            shared += 1
        while shared > 1 and paths[0][shared - 1] == BLANK:
            shared -= 1
        return paths[0][:shared] or None

    def groups(self, part: int) -> AreaPath:
        """A part's group labels, such as its age band."""
        return self.parts[part][self.depth :]

    def within(self, path: AreaPath) -> dict[int, AreaPath]:
        """Map the index of each part within an area to its labels below that area."""
        depth = len(path)
        return {
            index: part[depth:] for index, part in enumerate(self.parts) if part[:depth] == path
        }


def find_areas(
    names: list[LabelColumn], codes: list[LabelColumn], groups: list[LabelColumn], rows: Integers
) -> tuple[Areas, Integers]:
    """Return the areas of these rows of a table, and the index of each row's part."""
    columns = [_unify_spellings(column, rows) for column in (*names, *codes, *groups)]
    combined = np.zeros(len(rows), np.int64)
    for cells in columns:
        combined = pd.factorize(combined * len(cells.texts) + cells.codes)[0]
    first_rows = np.unique(combined, return_index=True)[1]
    labels = tuple(tuple(Cells(cells.texts, cells.codes[first_rows]).by_row()) for cells in columns)
    name_labels, other_labels = labels[: len(names)], labels[len(names) :]
    code_labels, group_labels = other_labels[: len(codes)], other_labels[len(codes) :]
    areas, part_of_first = _build_areas(name_labels, code_labels, group_labels, len(first_rows))
    return areas, part_of_first[combined]


# A folder of daily reports lists the same places day after day, so its sheets share their areas.
@lru_cache(maxsize=2)
def _build_areas(
    names: tuple[ColumnLabels, ...],
    codes: tuple[ColumnLabels, ...],
    groups: tuple[ColumnLabels, ...],
    count: int,
) -> tuple[Areas, Integers]:
    """Build the areas and each row's part from `count` distinct rows, given by column."""
    wider = _implied_areas(names)
    levels, code_columns = [*wider, *names], []
    for column in codes:
        depth = next(
            (
                n
                for n in range(1 + len(wider), len(levels) + 1)
                if _determines_code(levels[:n], column)
            ),
            None,
        )
        if depth is None:  # The codes are finer than any name, so they name areas themselves.
            levels.append(column)
        else:
            code_columns.append((depth, column))
    paths = list(zip(*levels, *groups, strict=True)) or [()] * count

    code_keys = defaultdict(set)
    for depth, column in code_columns:
        for path, code in zip(paths, column, strict=True):
            if code != BLANK:
                code_keys[path[:depth]].add(name_key(code))
    index_of_path = {path: index for index, path in enumerate(dict.fromkeys(paths))}
    codes_of = {path: frozenset(keys) for path, keys in code_keys.items()}
    areas = Areas(list(index_of_path), len(levels), codes_of, len(wider))
    return areas, np.array([index_of_path[path] for path in paths])


def _implied_areas(names: tuple[ColumnLabels, ...]) -> list[ColumnLabels]:
    """The wider areas of a lone column of names such as "Kent, Ohio", or none."""
    if len(names) != 1 or sum(", " in label for label in names[0]) < 0.9 * len(names[0]):
        return []
    return [tuple(label.rpartition(", ")[2] for label in names[0])]


def respelt(
    names: list[LabelColumn],
    codes: list[LabelColumn],
    rows: Integers,
    dates: Dates,
    notes: list[str],
) -> tuple[list[LabelColumn], dict[str, str]]:
    """Give an area its last name throughout, where one name follows another under the same code.

    Returns the columns of names, and the last name for each earlier one.
    """
    if not names or not codes or not np.ptp(days := dates[rows].astype(np.int64)):
        return names, {}
    name, code = names[-1].cells, codes[0].cells
    pairs = code.codes[rows].astype(np.int64) * len(name.texts) + name.codes[rows]
    if len(pd.unique(pairs)) == len(pd.unique(code.codes[rows])):
        return names, {}
    spells = pd.Series(days).groupby(pairs).agg(["min", "max", "size"]).sort_values("min")
    renamed, former = name.codes.copy(), dict[str, str]()
    for code_index, spell in spells.groupby(spells.index // len(name.texts)):
        gaps = spell["min"].to_numpy()[1:] - spell["max"].to_numpy()[:-1]
        follows = len(gaps) and ((gaps > 0) & (gaps <= WEEK)).all() and spell["size"].min() > 1
        if follows and name_key(code.texts[int(str(code_index))]) not in ("", "0"):
            *earlier, last = (spell.index % len(name.texts)).tolist()
            renamed[rows[np.isin(pairs, spell.index)]] = last
            former |= {name.texts[index]: name.texts[last] for index in earlier}
    former = {old: new for old, new in former.items() if name_key(old) != name_key(new)}
    notes += [
        f"{old!r} is read as {new!r}, which follows it under its code."
        for old, new in former.items()
    ]
    return [*names[:-1], LabelColumn(names[-1].header, Cells(name.texts, renamed))], former


def _determines_code(levels: list[ColumnLabels], codes: ColumnLabels) -> bool:
    """Whether nearly every area at the last of these levels has exactly one code."""
    pairs = {row for row in zip(*levels, codes, strict=True) if row[-1] != BLANK}
    return len(pairs) <= 1.02 * len({row[:-1] for row in pairs})


def _unify_spellings(column: LabelColumn, rows: Integers) -> Cells:
    """The rows' labels, with each name's variants replaced by its first spelling."""
    is_fips = "fips" in header_key(column.header)
    index_of_key: dict[str, int] = {}
    labels: list[str] = []
    renumbered = []
    for text in column.cells.texts:
        index = index_of_key.setdefault(name_key(text) or text, len(labels))
        if index == len(labels):
            labels.append(_label(text, is_fips))
        renumbered.append(index)
    return Cells(labels, np.array(renumbered, np.int64)[column.cells.codes[rows]])


def _label(text: str, is_fips: bool) -> str:
    """A cell as a label. A FIPS code that a spreadsheet turned into 1001.0 becomes 01001."""
    if code := re.fullmatch(r"(\d+)(\.0+)?", text):
        digits = code[1]
        return f"0{digits}" if is_fips and len(digits) in (1, 4) else digits
    return text or BLANK
