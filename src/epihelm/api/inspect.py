"""`inspect`: what is understood of the data, before anything is made of them."""

import datetime as dt

from epihelm.api._arguments import Arguments
from epihelm.api._options import documents_options
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.report.inspection import Inspection, inspection


@documents_options
def inspect(
    data: Data,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
    population: int | None = None,
    until: dt.date | str | None = None,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    disease: str | None = None,
) -> Inspection:
    """Read counts, and say what was found and what looked wrong.

    Without `region`, data on several regions give only an overview.

    Args:
        data: Counts by date: a file, a folder, a DataFrame or a Series, or a list of them.

    Returns:
        How each column was read, the regions, and one region's counts with notes on them.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("inspect", locals())
    last_date, table = arguments.date("until"), arguments.regions_table()
    dataset = arguments.dataset(data, table)
    selection = dataset.sole_region() if region is None else dataset.select_region(region, table)
    return inspection(dataset, dataset.series(selection, last_date) if selection else None)
