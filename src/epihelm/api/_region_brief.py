"""One region's brief, from the forecasts of its diseases."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.api._outset import with_forecasts_to_read
from epihelm.api._policies import converted_rates_warning
from epihelm.api._several import (
    Outlook,
    about_disease,
    outlook_of,
    shared_scenario,
    warnings_of,
)
from epihelm.data.cut_points import CutPointTable
from epihelm.data.notes import Guess
from epihelm.data.regions.lookup import RegionQuery
from epihelm.errors import InputAdvice, InputError, listed
from epihelm.forecasting.hospitals import (
    SHARE_OF_BEDS,
    Hospitals,
    children,
    has_patients,
    hospitals,
    patients,
)
from epihelm.forecasting.intensity import CutPoints
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.results import hub_rows
from epihelm.forecasting.standing import TOTAL, Peers, Standing, standings
from epihelm.forecasting.targets import HORIZONS, TARGETS, week_of_decision, weeks_ending
from epihelm.policy.cost_loss import cost_loss_rule, paying_rates
from epihelm.policy.decision import Decision, decide
from epihelm.policy.rules import Memory
from epihelm.report.brief.content import LastBrief, RegionBrief
from epihelm.scenario.diseases import DISEASES, SEASONAL, DiseaseName
from epihelm.scenario.resolved import ResolvedScenario, altered
from epihelm.scenario.rules import CalendarRule, Rule, triggers_in
from epihelm.scenario.schema import ASSUMED, Scenario
from epihelm.signals import QUANTILE_LEVELS, SIGNALS, WEEK

# The rule is followed for this long, on this many of the forecast's paths.
_DAYS_AHEAD, _MEMBERS = 26 * WEEK, 600


class Subject(NamedTuple):
    """A region that is briefed on."""

    title: str
    names: list[RegionQuery]
    last: LastBrief | None


@dataclass(frozen=True)
class Briefing:
    """What the regions of one run share."""

    scenario: Scenario
    rule: Rule | CalendarRule | None
    peers: Mapping[DiseaseName, Peers]
    cut_points: CutPointTable | None

    def of(
        self,
        subject: Subject,
        parts: Mapping[DiseaseName, Projection],
        left_out: Mapping[DiseaseName, str],
    ) -> RegionBrief:
        seasonal, scenario = (
            {name: parts[name] for name in SEASONAL if name in parts},
            self.scenario,
        )
        read = {name for one in triggers_in(self.rule) for name in one.diseases}
        if lacking := [name for name in left_out if name in read or not seasonal]:
            raise InputError(about_disease(lacking[0], left_out[lacking[0]]))
        outlook = outlook_of(seasonal, subject.title)
        # A small outbreak has a line of its own, and is no part of the total or the rule.
        apart = (name for name in parts if name not in seasonal)
        outlooks = [outlook, *(outlook_of({name: parts[name]}, subject.title) for name in apart)]
        together, signal, week = outlook.together, outlook.signal, outlook.whole.reference_date
        shared, beds = shared_scenario(together), None
        if has_patients(together):
            beds = hospitals(
                together, week, shared.region.capacity if shared.knows_capacity else None
            )
        rule = self.rule or cost_loss_rule(
            signal, paying_rates(scenario, signal), scenario.reads_forecast
        )
        return RegionBrief(
            region=together.data.series.region,
            title=subject.title,
            until=outlook.whole.last_date,
            reference_date=week,
            rule=rule,
            decision=_decision(outlook, shared, rule, subject.last),
            diseases={
                name: one
                for each in outlooks
                for name, one in self._standings(each, subject).items()
            },
            hospitals=beds,
            children=children({name: part.data for name, part in seasonal.items()}, week),
            previous=subject.last,
            warnings=tuple(self._warnings(outlooks, subject, left_out)),
            data_notes=outlook.whole.data_notes,
            quantiles=_quantiles(outlooks, beds),
        )

    def _standings(self, outlook: Outlook, subject: Subject) -> dict[str, Standing]:
        peers = {name: self.peers[name] for name in outlook.together.parts}
        return standings(*outlook, peers, self._given_cut_points(outlook, subject))

    def _given_cut_points(self, outlook: Outlook, subject: Subject) -> dict[str, CutPoints]:
        if (table := self.cut_points) is None or not outlook.together.data.scenario.seasons.recurs:
            return {}
        if table.is_percent and not SIGNALS[outlook.signal].is_percent:
            raise InputError(
                f"{table.source}: these cut-points are in percent, and the data are "
                f"{SIGNALS[outlook.signal].label}. Give cut-points per 100,000, or data in percent."
            )
        in_data = {str(name): known.in_data for name, known in DISEASES.items()}
        given = {
            name: table.of(in_data.get(name, TOTAL), subject.names) for name in outlook.forecasts
        }
        first, *others = each = [given[name] for name in outlook.together.parts]
        if others and not given[TOTAL] and all(one.keys() == first.keys() for one in others):
            given[TOTAL] = {band: round(sum(one[band] for one in each), 9) for band in first}
        return given

    def _warnings(
        self, outlooks: Sequence[Outlook], subject: Subject, left_out: Mapping[DiseaseName, str]
    ) -> Iterator[str]:
        for name, why in left_out.items():
            yield Guess(f"{DISEASES[name].short_title} is left out. {why}")
        yield from warnings_of(
            {name: one.forecasts[name].warnings for one in outlooks for name in one.together.parts}
        )
        if not self.rule:
            yield from converted_rates_warning(self.scenario, outlooks[0].signal)
        given = self._given_cut_points(outlooks[0], subject)
        if absent := [name for name, cuts in given.items() if not cuts]:
            yield InputAdvice(
                f"--cut-points has no row for {listed(absent)} here, so earlier seasons give them."
            )


def _decision(
    outlook: Outlook, scenario: ResolvedScenario, rule: Rule | CalendarRule, last: LastBrief | None
) -> Decision:
    together, week = outlook.together, outlook.whole.reference_date
    data, memory, days = together.data, Memory(), WEEK
    is_known = scenario.source("region.in_force") != ASSUMED
    if last and week < last.week_end:
        raise InputError(
            f"The previous brief has the week to {last.week_end}, and these data end earlier. Give "
            "newer data, or an older --previous."
        )
    if last and (not is_known or scenario.region.in_force == last.level):
        scenario, is_known = altered(scenario, "region", in_force=last.level), True
        memory, days = last.memory, (week - last.week_end).days
    members = np.arange(min(_MEMBERS, next(iter(together.parts.values())).future.size))
    future = together.future(scenario, members).over(_DAYS_AHEAD)
    if any(one.reads == "forecast" for one in triggers_in(rule)):
        future = with_forecasts_to_read(future, together)
    week_end = week_of_decision(data.series, data.until, scenario)
    return decide(future, rule, week_end, is_known, memory, days)


def _quantiles(outlooks: Sequence[Outlook], beds: Hospitals | None) -> pd.DataFrame:
    """Each forecast, with the patients and their share of the beds where those can be told."""
    together, whole = outlooks[0].together, outlooks[0].whole
    forecasts = {TOTAL: whole} | {
        name: one for each in outlooks for name, one in each.forecasts.items()
    }
    tables = [one.quantiles.assign(disease=name) for name, one in forecasts.items()]
    if beds:
        ends = weeks_ending(whole.reference_date, HORIZONS)
        draws = {str(name): patients(part, ends) for name, part in together.parts.items()}
        draws[TOTAL] = together.summed(lambda part: patients(part, ends))
        for name, weekly in draws.items():
            counts = np.quantile(np.sort(weekly), QUANTILE_LEVELS, axis=1).T.clip(0)
            values = {TARGETS["hospitalized"]: counts.round(2)}
            values |= {SHARE_OF_BEDS: (100 * counts / beds.beds).round(4)} if beds.beds else {}
            rows = hub_rows(values, whole.region, whole.reference_date, HORIZONS)
            tables.append(rows.assign(disease=name))
    table = pd.concat(tables).drop_duplicates(["disease", "target", "horizon", "output_type_id"])
    return table.sort_values("disease", kind="stable", ignore_index=True)
