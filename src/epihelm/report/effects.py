"""The summary, page, JSON and table of the estimated effects of restriction levels."""

from dataclasses import dataclass, field

import pandas as pd

from epihelm.inference.intervention_effects import Effect, EffectEstimates
from epihelm.report.charts import Figure, ratio_bars
from epihelm.report.disease import describe_disease
from epihelm.report.export import as_dicts, csv_files, json_text
from epihelm.report.format import level_phrase, upper_first
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary
from epihelm.runtime.executor import DEFAULT_SEED
from epihelm.scenario.schema import Scenario


@dataclass(frozen=True)
class Effects(EffectEstimates, Result):
    """The result of `effects`: each level's estimated effect on transmission.

    Attributes:
        levels: The `Effect` of every level but the loosest, by name. Each has `transmission_left`
            (relative to the loosest level), its 90% confidence interval from `lower` to `upper`,
            `step_error` and `changes`.
        regions: The number of regions that could be used.
        warnings: What to know before relying on the estimates.
        changes: A row for each change of level that was used, with its `location`, `week_of`,
            `from_level` and `to_level`. `ratio` is the reproduction number after the change over
            that before it. `ratio_elsewhere` is the geometric mean of that ratio in the regions
            whose level did not change in the same week.
        scenario: The assumptions that the estimates rest on.
        command: The command line that reproduces this result.
    """

    warnings: tuple[str, ...] = ()
    command: str = field(default="", repr=False)

    def _summary(self) -> Summary:
        scenario = self.scenario
        loosest = level_phrase(scenario.level_names[0])
        lines = [f"Transmission beside that under {loosest}, from {self.regions:,} regions:"]
        lines += [_describe_effect(name, effect, scenario) for name, effect in self.levels.items()]
        return Summary([*lines, describe_disease(scenario)], self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        rows = [(name, effect.transmission_left) for name, effect in self.levels.items()]
        table = pd.DataFrame(rows, columns=["Level", "left"]).dropna()
        spec = ratio_bars(table, "Level", "left", "Times the loosest level's")
        caption = "The summary gives each estimate's interval."
        return [Figure("Transmission at each level", caption, spec)] if len(table) else []

    def _files(self) -> dict[str, str]:
        lines = self._summary().lines
        return {
            "report.html": render_page(
                "effects.html",
                seed=DEFAULT_SEED,
                effects=self,
                lines=lines,
                figures=self._figures(None),
            ),
            "effects.json": _json(self),
            **csv_files(changes=self.changes),
        }


def _describe_effect(name: str, effect: Effect, scenario: Scenario) -> str:
    """One level's estimated change in transmission, beside the change that the scenario assumes."""
    subject = upper_first(level_phrase(name))
    if effect.transmission_left is None or effect.lower is None or effect.upper is None:
        return (
            f"{subject}: the data cannot tell. That takes changes in two regions or more, each "
            "with a month of steady levels around it, in weeks when others did not change."
        )
    level = next(level for level in scenario.levels if level.name == name)
    assumed = level.reproduction_number / max(scenario.levels[0].reproduction_number, 1e-9)
    caveat = " The data cannot tell that from no effect." if effect.lower < 1 < effect.upper else ""
    return (
        f"{subject}: {effect.transmission_left - 1:+.0%} (90% interval {effect.lower - 1:+.0%} to "
        f"{effect.upper - 1:+.0%}), from {effect.changes} changes. The scenario assumes "
        f"{assumed - 1:+.0%}.{caveat}"
    )


def _json(effects: Effects) -> str:
    return json_text(
        effects.scenario,
        DEFAULT_SEED,
        regions=effects.regions,
        warnings=effects.warnings,
        levels=as_dicts(effects.levels),
    )
