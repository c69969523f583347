"""Several diseases in one call: each is read, fitted and forecast just as it is by itself."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._past import region_in
from epihelm.api._training import peers_in, with_training
from epihelm.data.dataset import RegionSelection
from epihelm.errors import InputError, listed
from epihelm.forecasting import forecaster_named
from epihelm.forecasting.forecaster import Prediction, Snapshot
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.results import RegionForecast, forecast_region, forecast_total
from epihelm.forecasting.standing import TOTAL, Peers
from epihelm.forecasting.together import Together, paired, total_data
from epihelm.inference.beds import with_capacity
from epihelm.inference.region_data import RegionData
from epihelm.policy.cost_loss import priced_signal
from epihelm.scenario.diseases import DISEASES, SEASONAL, DiseaseName
from epihelm.scenario.resolved import ResolvedScenario, altered, resolve, with_values
from epihelm.scenario.schema import ASSUMED, Scenario
from epihelm.signals import PER_100K, SIGNALS

# A disease whose counts end further before the others' is left out.
_MAX_DAYS_BEHIND = 21


@dataclass(frozen=True)
class Disease:
    """One disease's arguments and tables."""

    arguments: Arguments
    inputs: Inputs
    scenario: Scenario

    @cached_property
    def peers(self) -> Peers:
        return peers_in(self.inputs, self.arguments.date("until"))


class Region(NamedTuple):
    """What is known of each disease in one region, up to one date."""

    each: dict[DiseaseName, RegionData]
    left_out: dict[DiseaseName, str]  # and why


class Outlook(NamedTuple):
    together: Together
    forecasts: dict[str, RegionForecast]  # the total's first, if there are several
    signal: str  # the main one that they have in common

    @property
    def whole(self) -> RegionForecast:
        return next(iter(self.forecasts.values()))


def read_diseases(arguments: Arguments, names: Sequence[DiseaseName]) -> dict[DiseaseName, Disease]:
    diseases, seen = {}, dict[object, DiseaseName]()
    for name in names:
        own = arguments.of_disease(name, len(names) > 1)
        diseases[name] = Disease(own, inputs := read_inputs(own), own.scenario())
        for sheet in inputs.dataset.sheets:
            for count in (one for one in sheet.counts if one.meaning.role in SIGNALS):
                key = sheet.name, count.header, count.rows.lines[:1].tobytes()
                if not count.disease and seen.setdefault(key, name) != name:
                    raise InputError(
                        f"{sheet.name}: nothing says which disease {count.header!r} counts. Put "
                        "the disease in its header, or give one --disease."
                    )
    return diseases


def read_region(
    diseases: Mapping[DiseaseName, Disease], inputs: Inputs, selection: RegionSelection
) -> Region:
    """`selection` is in the data of `inputs`."""
    each, left_out = {}, {}
    for name, disease in diseases.items():
        own, until = disease.inputs, disease.arguments.date("until")
        try:
            if (found := region_in(own.dataset, inputs, selection)) is None:
                raise InputError("The data have no rows for it here.")
            data = own.region_data(found, until, disease.scenario, needs_population=False)
            each[name] = own.with_wards(found, data)
        except InputError as reason:
            if len(diseases) == 1:
                raise
            left_out[name] = own.reason(reason)
    if not each:
        raise InputError(next(iter(left_out.values())))
    seasonal = {name: data for name, data in each.items() if name in SEASONAL}
    for name, data in seasonal.items():
        last = data.series.last_count_date
        if any(
            (one.series.last_count_date - last).days > _MAX_DAYS_BEHIND for one in seasonal.values()
        ):
            left_out[name] = f"Its counts end on {last}."
            del each[name]
        else:
            each[name] = replace(data, until=max(one.until for one in seasonal.values()))
    return Region(each, left_out)


def predictors(
    diseases: Mapping[DiseaseName, Disease], regions: Sequence[Region | InputError]
) -> tuple[dict[DiseaseName, Callable[[int], Prediction]], list[str]]:
    """For each disease, what forecasts a region by its index. Also the warnings on that."""

    def prepare(name: DiseaseName) -> tuple[Callable[[int], Prediction], tuple[str, ...]]:
        def read(index: int) -> RegionData:
            if isinstance(region := regions[index], InputError) or name not in region.each:
                raise InputError("There are no counts.")
            return region.each[name]

        disease = diseases[name]
        arguments, inputs, scenario = disease.arguments, disease.inputs, disease.scenario
        snapshot, warnings = with_training(
            Snapshot(len(regions), read), arguments, inputs, scenario
        )
        return forecaster_named(arguments["forecaster"]).prepare(snapshot, executor.seed), warnings

    executor = next(iter(diseases.values())).arguments.executor
    prepared = dict(zip(diseases, executor.map(prepare, list(diseases), "Learning"), strict=True))
    warnings = [
        about_disease(name, text) if len(diseases) > 1 else text
        for name, (_, texts) in prepared.items()
        for text in texts
    ]
    return {name: predict for name, (predict, _) in prepared.items()}, warnings


def outlook_of(
    parts: Mapping[DiseaseName, Projection], title: str, scenario: Scenario | None = None
) -> Outlook:
    """The levels and the prices are the scenario's, or else the first disease's."""
    each = [part.data for part in parts.values()]
    scenario = with_values(scenario or each[0].scenario, {"illness.alongside": list(parts)[1:]})
    together = paired(parts, with_capacity(total_data(each, scenario), each))
    series = together.data.series
    common = [name for name in SIGNALS if series.has(name) and together.forecasts(name)]
    if not common:
        raise InputError(
            f"{series.region}: in the last weeks, {listed(DISEASES[name].title for name in parts)} "
            "have no count in common to add up. Give one --disease."
        )
    signal = priced_signal(common, scenario)
    forecasts = {str(name): forecast_region(part, title)[0] for name, part in parts.items()}
    total = {TOTAL: forecast_total(together, forecasts, signal)} if len(parts) > 1 else {}
    return Outlook(together, total | forecasts, signal)


def shared_scenario(together: Together) -> ResolvedScenario:
    """With one set of beds. If those are assumed, they are all that the diseases' presets have."""
    scenario = resolve(together.data.scenario, together.data.metadata)
    if scenario.source("region.capacity") != ASSUMED or scenario.knows_capacity:
        return scenario
    beds = sum(part.future.scenario.region.capacity for part in together.parts.values())
    per_100k = PER_100K * beds / scenario.region.population
    return altered(scenario, "region", capacity=beds, beds_per_100k=round(per_100k, 1))


def about_disease(name: DiseaseName, warning: str) -> str:
    """The warning, of the same kind, with the disease that it is about."""
    return type(warning)(f"{DISEASES[name].short_title}: {warning}")


def warnings_of(each: Mapping[DiseaseName, Sequence[str]]) -> list[str]:
    """One that holds for every disease is given once."""
    times = Counter(text for texts in each.values() for text in set(texts))
    named = (
        text if times[text] == len(each) else about_disease(name, text)
        for name, texts in each.items()
        for text in texts
    )
    return list(dict.fromkeys(named))
