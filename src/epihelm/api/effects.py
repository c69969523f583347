"""`effects`: what each level did to transmission, across regions."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import attempt_each, require_few_enough
from epihelm.api._inputs import read_inputs
from epihelm.api._options import documents_options
from epihelm.data.dataset import RegionSelection
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices
from epihelm.data.reader import Data
from epihelm.errors import InputError, quoted_list
from epihelm.inference.intervention_effects import EffectEstimates, RegionHistory, estimate_effects
from epihelm.report.effects import Effects
from epihelm.report.fit_warnings import CONFOUNDING
from epihelm.report.regions import guess_warnings
from epihelm.runtime.executor import Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.schema import Region

_FEW_CHANGES = 10


@documents_options
def effects(
    data: Data,
    *,
    regions: Input | None = None,
    until: dt.date | str | None = None,
    levels: Input,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    disease: str | None = None,
    scenario: ScenarioLike | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Effects:
    """Estimate each level's effect from the cases of many regions, and their dated `levels`.

    Each table may be a file or a DataFrame. `plan` takes the effects.json that this writes.

    Args:
        data: Cases by date and region: a file, a folder, a DataFrame or a Series, or a list of
            them.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        Each level's transmission over the loosest's, with a 90% interval, and the changes used.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("effects", locals())
    assumed, last_date = arguments.scenario(), arguments.date("until")
    inputs = read_inputs(arguments)
    require_few_enough(len(inputs.dataset.regions))
    selections = inputs.dataset.select_each_region()
    if len(selections) < 2 or not (inputs.levels and inputs.levels.areas.depth):
        raise InputError(
            "Effects are estimated across regions. Give data and --levels that both have a column "
            "of regions."
        )
    for_any_region = assumed.model_copy(update={"region": Region()})

    def read(selection: RegionSelection) -> RegionHistory:
        known = inputs.region_data(selection, last_date, for_any_region, needs_population=False)
        if "cases" not in known.series.incidence:
            raise InputError(f"{inputs.dataset.source}: there are no cases. Name their column.")
        return RegionHistory(known.series, known.levels, known.population)

    outcomes = attempt_each(read, selections, replace(arguments.executor, workers=1), "Reading")
    histories = [outcome for outcome in outcomes if isinstance(outcome, RegionHistory)]
    left_out = [
        selection.name
        for selection, outcome in zip(selections, outcomes, strict=True)
        if isinstance(outcome, InputError)
    ]
    estimates = estimate_effects(histories, assumed)
    guesses = guess_warnings((one.series.region, one.series.guesses) for one in histories)
    warnings = (*guesses, *_warnings(estimates, left_out))
    result = Effects(**vars(estimates), warnings=warnings, command=arguments.command_line())
    arguments.save(result)
    return result


def _warnings(estimates: EffectEstimates, left_out: list[str]) -> Iterator[str]:
    yield CONFOUNDING
    for name, effect in estimates.levels.items():
        if effect.transmission_left is not None and effect.changes < _FEW_CHANGES:
            yield f'Only {effect.changes} changes to or from "{name}" could be used.'
    if left_out:
        yield f"Left out, for want of cases or levels that can be read: {quoted_list(left_out, 8)}."
