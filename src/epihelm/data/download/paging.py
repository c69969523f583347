"""Whole tables from the services that hand them out in pages. A missing row is an error."""

import io
from collections.abc import Mapping, Sequence
from urllib.parse import quote, urlencode, urljoin, urlsplit

import pandas as pd

from epihelm.data import limits
from epihelm.data.download.http import Client, UnreachableError

_SOCRATA_PAGE_ROWS = 50_000
_UKHSA_PAGE_ROWS = 365


def socrata_table(
    client: Client, address: str, columns: Sequence[str], where: str = ""
) -> pd.DataFrame:
    """From a Socrata site, such as data.cdc.gov. Its pages overlap unless an order is given."""
    address, chosen = client.locate(address), {"$where": where} if where else {}

    def count() -> int:
        return int(client.get_json(_with(address, chosen | {"$select": "count(*) AS n"}))[0]["n"])

    query = chosen | {"$select": ",".join(columns), "$order": ":id", "$limit": _SOCRATA_PAGE_ROWS}
    expected, rows = count(), list[dict[str, str]]()
    limits.require_table_within(address, expected, len(columns))
    while len(rows) < expected and (
        page := client.get_json(_with(address, query | {"$offset": len(rows)}))
    ):
        rows += page
    _require_all(address, len(rows), expected)
    _require_all(address, len(rows), count())  # The table may have been replaced meanwhile.
    table = pd.DataFrame(rows, columns=list(columns))  # A row leaves out its empty cells.
    return table.mask(table == "null")  # A column of text may spell them out.


def ukhsa_table(client: Client, address: str) -> pd.DataFrame:
    """One metric of the UKHSA's dashboard, for all ages. Each page names the next."""
    address = client.locate(address)
    query = {"age": "all", "sex": "all", "page_size": _UKHSA_PAGE_ROWS, "format": "json"}
    page = client.get_json(_with(address, query))
    rows, expected = page["results"], page["count"]
    limits.require_within(address, expected, limits.MAX_ROWS, "rows")
    while page["next"] and page["results"] and len(rows) < expected:
        # Only the link's query is taken, so that no answer can lead to another server.
        page = client.get_json(urljoin(address, f"?{urlsplit(page['next']).query}"))
        rows = rows + page["results"]
    _require_all(address, len(rows), expected)
    _require_all(address, len(rows), page["count"])
    return pd.DataFrame(rows)


def delphi_table(client: Client, address: str, query: dict[str, str]) -> pd.DataFrame:
    """From Delphi's Epidata V5, which streams a whole snapshot as CSV, with no pages."""
    address = client.locate(address)
    table = pd.read_csv(io.BytesIO(client.get_table(_with(address, query))))
    if table["value"].isna().all():
        raise UnreachableError(address, "the server has no values")
    return table


def _with(address: str, query: Mapping[str, object]) -> str:
    return f"{address}?{urlencode(query, quote_via=quote)}"


def _require_all(address: str, received: int, expected: int) -> None:
    if not expected:
        raise UnreachableError(address, "the server has no rows")
    if received != expected:
        raise UnreachableError(address, f"{received:,} rows came, and there are {expected:,}")
