"""The summary, page, JSON and tables of a run of the individual-based model."""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from epihelm.agents.policy.results import AgentReplicates
from epihelm.policy.cost_summary import CostSummary
from epihelm.report.agents import text
from epihelm.report.agents.figures import epidemic_figures, surveillance_figures
from epihelm.report.assumptions import agent_assumptions
from epihelm.report.charts import Figure
from epihelm.report.export import csv_files, json_text
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary


@dataclass(frozen=True)
class AgentRun(AgentReplicates, Result):
    """The result of `run_agents` or `optimize_agents`.

    Attributes:
        rule: The rule that was simulated. After a search, it is the cheapest that was found.
        costing: The rule's expected cost and its parts, over the replicates.
        infected: The mean number of people ever infected.
        warnings: What to know before relying on the result.
        replicates: A row for each replicate: its infections, deaths, hospital use, days at each
            level and cost.
        summary: For each day and quantity, the mean and a 90% interval over the replicates.
        typical_replicate: The number, from 1, of the replicate with the median cost.
        clusters: Each cluster's new cases and level by day, in the typical replicate.
        surveillance: The daily counts that a health department would see in the typical replicate,
            in columns that `plan` reads. Least squares needs an `until` before the epidemic ends.
        serum_surveys: Each serosurvey's estimate, its 90% interval and the true seroprevalence, in
            the typical replicate.
        fixed_levels: After a search, the cost of holding each level, compared with the rule's.
        own_plans: The cost of `own_rule`, if there is one, compared with the rule's, under the
            key "rule".
        own_rule: The rule that was given to `optimize_agents` for comparison, or None.
        search: The numbers of rules and of epidemics that the search tried, or None without one.
        scenario: The assumptions that were used.
        seed: The random seed.
        command: The equivalent command line.
    """

    warnings: tuple[str, ...] = ()
    command: str = field(default="", repr=False)

    def _summary(self) -> Summary:
        lines = [
            text.headline(self),
            *text.describe_rule(self.rule, self.scenario),
            text.expected_outcome(self),
            text.restrictions(self),
            *text.against_others(self),
        ]
        return Summary(lines, self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        return [*epidemic_figures(self), *surveillance_figures(self)]

    def _files(self) -> dict[str, str]:
        return {
            "report.html": _page(self),
            "agents.json": _json(self),
            **csv_files(
                costs=self.costs,
                replicates=self.replicates,
                summary=self.summary,
                clusters=self.clusters,
                surveillance=self.surveillance,
                serum_surveys=self.serum_surveys,
            ),
        }


def _page(run: AgentRun) -> str:
    return render_page(
        "agents.html",
        seed=run.seed,
        run=run,
        text=text,
        epidemic_figures=epidemic_figures(run),
        surveillance_figures=surveillance_figures(run),
        assumptions=agent_assumptions(run.scenario),
    )


def _json(run: AgentRun) -> str:
    search_record = {}
    if run.search:
        search_record = {
            "fixed_levels": {name: _cost_record(costs) for name, costs in run.fixed_levels.items()},
            "own_plans": {name: _cost_record(costs) for name, costs in run.own_plans.items()},
            "search": {"rules": run.search.rules, "epidemics": run.search.epidemics},
        }
    intervals = run.replicates[["infected", "deaths", "cost"]].quantile([0.05, 0.95])
    return json_text(
        run.scenario,
        run.seed,
        population=run.scenario.region.population,
        days=run.scenario.agents.days,
        replicates=len(run.replicates),
        warnings=run.warnings,
        rule=run.rule.model_dump(),
        infected=run.infected,
        **_cost_record(run.costing),
        intervals=intervals.set_axis(["lower", "upper"]).to_dict(),
        restricted_days=run.restricted_days,
        typical_replicate=run.typical_replicate,
        **search_record,
    )


def _cost_record(costs: CostSummary) -> dict[str, Any]:
    """The fields as a dict, with None for a NaN such as the standard error of one replicate."""
    return {key: None if pd.isna(value) else value for key, value in asdict(costs).items()}
