"""Whether an epidemic is growing, in the five categories of the CDC's reports on Rt."""

from epihelm.runtime.arrays import Floats

GROWING, LIKELY_GROWING, NOT_CHANGING, LIKELY_DECLINING, DECLINING = (
    "growing", "likely growing", "not changing", "likely declining", "declining",
)  # fmt: skip
NOT_ESTIMATED = "not estimated"


def probability_of_growth(rt_draws: Floats) -> float:
    return float((rt_draws > 1).mean())


def trend_category(probability: float) -> str:
    """The category of a probability that Rt is above 1, in whole percent as reports give it."""
    percent = round(100 * probability)
    bounds = {GROWING: 91, LIKELY_GROWING: 76, NOT_CHANGING: 26, LIKELY_DECLINING: 10}
    return next((name for name, lowest in bounds.items() if percent >= lowest), DECLINING)
