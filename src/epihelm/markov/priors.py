"""The scenario's ranges as prior distributions: shares, transmission and the levels' effects.

A range is the 90% interval of a log-normal distribution. A draw is held as a z-score, so that it
can be turned into a value again under another scenario.
"""

import math

import numpy as np
from scipy.special import ndtr

from epihelm.markov.risk_groups import overall_effect
from epihelm.markov.transmission import (
    ALARM,
    FORGETTING_RATE,
    MEAN_IMPORTS,
    MOST_CARE,
    OVERLAP,
    PERCEPTION_RATE,
    ROWS,
    STEP_SD,
    STRENGTH,
    RtProcess,
)
from epihelm.rng.special import log_normal
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Mask, Singles
from epihelm.scenario.schema import Illness, Level, Scenario
from epihelm.signals import PER_100K

ZScores = Floats | Singles

# The rows of the z-scores of a member's transmission.
Z_STEP_SD, Z_IMPORTS = range(TRANSMISSION_PARAMETERS := 2)
RESPONSE_PARAMETERS, SHARES = 4, 3

_Z_AT_95_PERCENT = 1.645
"""The z-score at the upper end of a range."""
_MAX_Z = 2.5
"""A draw from a range is clipped at this many SDs from the median."""
MAX_SHARE = 0.95
"""Upper bound on a member's reported, severe and fatal shares."""
MIN_SUSCEPTIBLE = 0.05
"""Lower bound on the share of a region's or a stratum's people who are susceptible at first."""
MIN_LEVEL_REPRODUCTION = 0.05
"""Lower bound on a level's reproduction number, so that ratios between levels exist."""
_MEASURED_UNTIL_DAY = 23
"""An estimated effect reflects the infections up to about this many days after an order."""
_MEASURED_DAYS = 14
"""It is their mean over this many days."""
_MIN_NET_SHARE = 0.5
"""Lower bound on the share of an order's effect that such an estimate is taken to have seen."""


def from_z(bounds: tuple[float, float], z: ZScores) -> Floats:
    """The values at these z-scores of the log-normal prior whose 90% interval is `bounds`."""
    return log_normal(prior_median(bounds), prior_log_sd(bounds), z, _MAX_Z)


def prior_median(bounds: tuple[float, float]) -> float:
    return math.sqrt(bounds[0] * bounds[1])


def prior_log_sd(bounds: tuple[float, float]) -> float:
    return math.log(bounds[1] / bounds[0]) / (2 * _Z_AT_95_PERCENT)


def median_shares(illness: Illness) -> tuple[float, float, float]:
    """The prior medians of the reported, severe and fatal shares."""
    shares = illness.reported_share, illness.severe_share, illness.fatal_share
    reported, severe, fatal = map(prior_median, shares)
    return reported, severe, fatal


def shares_from_z(illness: Illness, z: ZScores) -> list[Floats]:
    """The reported, severe and fatal shares, in that order."""
    ranges = illness.reported_share, illness.severe_share, illness.fatal_share
    return [np.minimum(from_z(*pair), MAX_SHARE) for pair in zip(ranges, z, strict=True)]


def transmission_from_z(scenario: Scenario, z: ZScores, process: RtProcess) -> Floats:
    """A `transmission` array whose parameters have these z-scores. Nobody responds in it yet."""
    transmission = np.zeros((ROWS, z.shape[1]))
    transmission[ALARM] = 1
    set_parameters(transmission, scenario, z, process)
    return transmission


def set_parameters(
    transmission: Floats, scenario: Scenario, z: ZScores, process: RtProcess
) -> None:
    transmission[STEP_SD] = log_normal(process.sd, process.sd_spread, z[Z_STEP_SD])
    transmission[MEAN_IMPORTS] = from_z(scenario.illness.weekly_imports, z[Z_IMPORTS])
    transmission[PERCEPTION_RATE] = 1 / scenario.behaviour.perception_days
    transmission[FORGETTING_RATE] = 1 / scenario.behaviour.forgetting_days


def responds(scenario: Scenario, z: ZScores) -> Mask:
    """Whether people respond at all, from the z-scores of `set_response`."""
    return np.asarray(scenario.behaviour.responds & (ndtr(z[0]) >= scenario.behaviour.doubt))


def set_response(transmission: Floats, scenario: Scenario, population: float, z: ZScores) -> None:
    """Set whether people respond, how strongly, how early and how far, from these z-scores."""
    behaviour, (_, strength_z, alarm_z, kept_z) = scenario.behaviour, z
    transmission[STRENGTH] = responds(scenario, z) * from_z(behaviour.strength, strength_z)
    transmission[ALARM] = from_z(behaviour.alarm_per_100k, alarm_z) * (population / PER_100K)
    transmission[MOST_CARE] = -np.log(np.minimum(from_z(behaviour.contacts_kept, kept_z), 1))
    transmission[OVERLAP] = behaviour.overlap


def nominal_effects(scenario: Scenario) -> Floats:
    """Each level's transmission over the loosest level's, among the groups that it acts on.

    This is when nobody takes care voluntarily.
    """
    effects = stated_effects(scenario)
    return np.exp(-_gross_cuts(scenario, -np.log(effects))) if _are_net(scenario) else effects


def stated_effects(scenario: Scenario) -> Floats:
    numbers = [
        level.reproduction_number * _before_isolation(scenario, level) for level in scenario.levels
    ]
    bounded = np.maximum(numbers, MIN_LEVEL_REPRODUCTION)
    effects: Floats = bounded / bounded[0]
    return effects


def _before_isolation(scenario: Scenario, level: Level) -> float:
    """The share of the infectious period that is left, when isolation competes with recovery."""
    days = level.isolation_days
    return 1.0 if days is None else days / (days + scenario.illness.mild_days)


def _are_net(scenario: Scenario) -> bool:
    """Whether the stated effects were estimated, and so are net of people's response."""
    are_estimated = all(
        level.effect_error is not None and not level.groups for level in scenario.levels[1:]
    )
    return are_estimated and scenario.uses_filter and scenario.behaviour.responds


def _gross_cuts(scenario: Scenario, net_cuts: Floats) -> Floats:
    """The log cuts by order that `epihelm effects` would have measured as `net_cuts`.

    The estimates are taken to be from steady epidemics at the alarm level. Part of an order is then
    lost to its overlap with care, and part as the hospitals empty and people take less care.
    """
    illness, behaviour = scenario.illness, scenario.behaviour
    strength = prior_median(behaviour.strength)
    stage_days = [illness.latent_days, illness.mild_days, prior_median(illness.hospital_days)]
    rates = 1 / np.array([*stage_days, behaviour.forgetting_days])
    # The linearised response to a log cut of 1. `falls` holds the falls in the logs of the latent,
    # mild and severe cases, and of the perceived patients.
    falls, cuts = np.zeros(4), []
    for _ in range(max(_MEASURED_UNTIL_DAY - illness.response_days, _MEASURED_DAYS)):
        cuts.append(1 - strength / 2 * falls[-1])
        falls += rates * (np.array([cuts[-1] + falls[1], *falls[:-1]]) - falls)
    at_first = net_cuts / max(np.mean(cuts[-_MEASURED_DAYS:]), _MIN_NET_SHARE)

    care = strength * np.log(2)
    apart = (1 - behaviour.overlap) * care
    gross: Floats = np.sqrt(apart**2 + at_first * (at_first + 2 * care)) - apart
    return gross


def level_effects(scenario: Scenario, in_force: int) -> Floats:
    """Each level's transmission in the whole population, over that of the level in force."""
    pairs = zip(nominal_effects(scenario), scenario.levels, strict=True)
    effects = np.array(
        [overall_effect(scenario, effect, scenario.acted_on(level)) for effect, level in pairs]
    )
    relative: Floats = effects / effects[in_force]
    return relative


def sample_effects(scenario: Scenario, in_force: int, size: int, seed: int) -> Floats:
    """Draws from the prior of `level_effects`, as levels x members."""
    z = make_rng(seed, StreamId.LEVEL_EFFECTS).standard_normal((len(scenario.levels) - 1, size))
    return effects_from_z(scenario, in_force, z)


def effects_from_z(scenario: Scenario, in_force: int, z: ZScores) -> Floats:
    """The effects, as levels x members, from a z-score for each step from a level to the next."""
    are_net = _are_net(scenario)
    medians = stated_effects(scenario) if are_net else level_effects(scenario, 0)
    median_steps = np.diff(np.log(medians))
    steps = [
        step * from_z((1 / level.effect_spread, level.effect_spread), step_z)
        if level.effect_error is None
        else np.minimum(step + level.effect_error * step_z, max(step, 0))
        for step, level, step_z in zip(median_steps, scenario.levels[1:], z, strict=True)
    ]
    log_effects = np.cumsum([np.zeros(z.shape[1]), *steps], axis=0)
    if are_net:
        log_effects = -_gross_cuts(scenario, -log_effects)
    effects: Floats = np.exp(log_effects - log_effects[in_force])
    return effects
