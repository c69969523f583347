"""What the results for many regions share."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from epihelm.inference.smc.diagnostics import NOWCAST_ADVICE

MAX_SUMMARY_ITEMS = 12  # of regions, and of their warnings
_MAX_FAILURES_LISTED = 5


def by_location(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["location"]).reset_index(level=0).reset_index(drop=True)


def region_warnings(by_title: Mapping[str, Sequence[str]]) -> list[str]:
    """With several regions, each warning names its own, and the list is cut short."""
    if len(by_title) == 1:
        return list(*by_title.values())
    warnings = [f"{title}: {text}" for title, texts in by_title.items() for text in texts]
    # Nearly every region has a nowcast, which would crowd out the rest.
    if len(others := [text for text in warnings if NOWCAST_ADVICE not in text]) < len(warnings):
        warnings = ["The latest counts are raised to what past revisions suggest.", *others]
    if (omitted := len(warnings) - MAX_SUMMARY_ITEMS) > 0:
        note = f"The report has {omitted:,} more warnings, each with its region."
        warnings[MAX_SUMMARY_ITEMS:] = [note]
    return warnings


def failure_warnings(failures: Mapping[str, str], result: str) -> Iterator[str]:
    """Why some regions have no `result`, such as "forecast"."""
    for region, reason in list(failures.items())[:_MAX_FAILURES_LISTED]:
        yield f"There is no {result} for {region}. {reason}"
    if len(failures) > _MAX_FAILURES_LISTED:
        yield f"Nor is there one for {len(failures) - _MAX_FAILURES_LISTED:,} more regions."
