"""Whether an epidemic is growing, in the five categories of the CDC's reports on Rt."""

from epihelm.runtime.arrays import Floats

GROWING, LIKELY_GROWING, NOT_CHANGING, LIKELY_DECLINING, DECLINING = (
    "growing", "likely growing", "not changing", "likely declining", "declining",
)  # fmt: skip
NOT_ESTIMATED = "not estimated"


def probability_of_growth(rt_draws: Floats) -> float:
    return float((rt_draws > 1).mean())


def trend_category(probability: float) -> str:
    """The category of a probability that Rt is above 1."""
    bounds = {GROWING: 0.9, LIKELY_GROWING: 0.75, NOT_CHANGING: 0.25, LIKELY_DECLINING: 0.1}
    return next((name for name, bound in bounds.items() if probability > bound), DECLINING)
