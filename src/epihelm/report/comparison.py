"""The difference between two policies' costs, in words that say no more than is known."""

from epihelm.policy.cost_summary import IncrementalCost
from epihelm.report.format import money

# Two costs are "about the same" only if the whole 95% interval of their difference is within this
# share of the plan's cost.
_SAME_COST_SHARE = 0.05


def cost_difference(alternative: IncrementalCost, currency: str) -> str:
    """What an alternative would cost against the plan, as a phrase that starts with "would"."""
    extra, margin = alternative.extra_cost, 2 * alternative.extra_cost_standard_error
    if abs(extra) > margin:
        return f"would cost {_more_or_less(extra, currency)}"
    if abs(extra) + margin <= _SAME_COST_SHARE * (alternative.expected_cost - extra):
        return "would cost about the same"
    return (
        f"would cost anything from {_more_or_less(extra - margin, currency)} to "
        f"{_more_or_less(extra + margin, currency)}, which is too uncertain to tell"
    )


def _more_or_less(extra: float, currency: str) -> str:
    return f"{money(abs(extra), currency)} {'more' if extra > 0 else 'less'}"
