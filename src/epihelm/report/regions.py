"""What the results for many regions share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import pandas as pd

from epihelm.data.notes import Guess
from epihelm.data.regions.lookup import LocationIndex, RegionQuery
from epihelm.errors import InputError, quoted_list, suggest

Region = TypeVar("Region")

MAX_SUMMARY_ITEMS = 12  # of regions, and of their warnings
_MAX_FAILURES_LISTED = 5


def by_location(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["location"]).reset_index(level=0).reset_index(drop=True)


def chosen_region(by_label: Mapping[str, Region], name: str | None) -> Region:
    """The result for the region with this name or code, or for the only one."""
    if name is None and len(by_label) > 1:
        raise InputError(
            f"There are {len(by_label):,} regions. Give region, as one of "
            f"{quoted_list(by_label, 6)}."
        )
    label = next(iter(by_label)) if name is None else str(name)
    if label not in by_label:
        label = LocationIndex(list(by_label), "The result").find([RegionQuery(label)]) or label
    if label not in by_label:
        raise InputError(f"The result has no region {label!r}. {suggest(label, by_label)}")
    return by_label[label]


def region_warnings(by_title: Mapping[str, Sequence[str]]) -> list[str]:
    """For a summary: each kind once, and the list cut short."""
    warnings = warnings_by_kind(by_title)
    guesses = [text for text in warnings if isinstance(text, Guess)]
    others = [text for text in warnings if not isinstance(text, Guess)]
    if len(by_title) == 1 or (omitted := len(others) - MAX_SUMMARY_ITEMS) <= 0:
        return warnings
    return [*guesses, *others[:MAX_SUMMARY_ITEMS], f"The report has {omitted:,} more warnings."]


def guess_warnings(by_title: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """The reader's guesses among the warnings of many regions or dates, with each kind once."""
    guesses = defaultdict[str, list[str]](list)
    for title, texts in by_title:
        guesses[title] += [text for text in texts if isinstance(text, Guess)]
    return _once_each(guesses)


def warnings_by_kind(by_title: Mapping[str, Sequence[str]]) -> list[str]:
    """With several regions each kind is given once, and says which it holds for."""
    return list(*by_title.values()) if len(by_title) == 1 else _once_each(by_title)


def with_own_warnings(by_title: Mapping[str, Sequence[str]]) -> set[str]:
    """The regions with a kind of warning that most do not have."""
    rare = (one for one in _by_kind(by_title).values() if 2 * len(one) <= len(by_title))
    return {title for by_region in rare for title in by_region}


def _by_kind(by_title: Mapping[str, Sequence[str]]) -> dict[str, dict[str, str]]:
    by_kind = defaultdict[str, dict[str, str]](dict)
    for title, texts in by_title.items():
        for text in texts:
            # Warnings of one kind differ only in their region, their dates and their counts.
            by_kind[re.sub(r" \(\d.*\)$|[\d,.]+", "", text.replace(title, ""))][title] = text
    return by_kind


def _once_each(by_title: Mapping[str, Sequence[str]]) -> list[str]:
    warnings: list[str] = []
    for by_region in _by_kind(by_title).values():
        title, *others = by_region
        warning = by_region[title]
        if len(by_region) < len(by_title) or len(set(by_region.values())) > 1:
            alike = f" Likewise for {quoted_list(others, 3)}." if others else ""
            is_all = len(others) > 3 and len(by_region) == len(by_title)
            warning = (
                f"{title}: {warning}{' Likewise for every other region.' if is_all else alike}"
            )
        warnings.append(type(by_region[title])(warning))
    return warnings


def failure_warnings(failures: Mapping[str, str], result: str) -> Iterator[str]:
    """Why some regions have no `result`, such as "forecast"."""
    for region, reason in list(failures.items())[:_MAX_FAILURES_LISTED]:
        yield f"There is no {result} for {region}. {reason}"
    if len(failures) > _MAX_FAILURES_LISTED:
        yield f"Nor is there one for {len(failures) - _MAX_FAILURES_LISTED:,} more regions."
