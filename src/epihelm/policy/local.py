"""Local rules: one rule that each place applies to its own counts."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epihelm.policy.cost_summary import IncrementalCost
from epihelm.policy.indicators import offered_indicator
from epihelm.policy.paths import Paths
from epihelm.policy.rollout import todays_values
from epihelm.scenario.rules import Rule

_MIN_SAVING_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class LocalPlan:
    """The cheapest local rule, compared with the rule for the whole region.

    Attributes:
        rule: The rule that each place applies.
        costing: Its expected outcomes, and its incremental cost over the region-wide rule.
        signal: The signal that the indicator in `places` is computed from.
        places: A row for each place; see `place_table`.
        weekly: The places' weekly counts, as dates x places.
        outlines: The polygons of each place, for the map.
    """

    rule: Rule
    costing: IncrementalCost
    signal: str
    places: pd.DataFrame = field(repr=False)
    weekly: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    outlines: dict[str, list[list[list[float]]]] = field(default_factory=dict, repr=False)

    @property
    def is_cheaper(self) -> bool:
        """Whether it beats the region-wide rule by more than Monte Carlo error can explain."""
        margin = _MIN_SAVING_STANDARD_ERRORS * self.costing.extra_cost_standard_error
        return self.costing.extra_cost < -margin


def place_table(signal: str, paths: Paths) -> pd.DataFrame:
    """A row for each place, from the paths under the local rule.

    It has the level at the first review, the latest count, the indicator, and the expected share
    of the reviews at which the place is restricted.
    """
    future, scenario = paths.future, paths.future.scenario
    indicator = offered_indicator(signal, scenario, by_place=True)
    (rates,) = todays_values(future, (indicator,))
    chosen = paths.chosen
    if chosen.ndim == 2:  # The rule is a fixed level, which has no axis of places.
        chosen = np.broadcast_to(chosen[:, None], (len(chosen), len(rates), future.size))
    return pd.DataFrame(
        {
            "level": np.array(scenario.level_names)[chosen[0, :, 0]],
            "count": np.ravel(future.ensemble.signal_state(signal, by_place=True).latest),
            "indicator": rates,
            "share_restricted": (chosen > 0).mean(axis=(0, 2)),
        }
    )
