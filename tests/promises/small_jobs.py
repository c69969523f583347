"""A quick run of each kind of result. Each takes `out`."""

import json
from functools import partial

from effects import simulated_country
from support import EXAMPLES, PLACES, TRIAL, daily, few_particles

import epihelm

_COUNTS = {"data": EXAMPLES / "simulated_counts.csv", "population": 2_000_000}
_STEADY = daily(new_cases=[300] * 84, new_deaths=[3] * 84, hospitalized=[150] * 84)
_WINTER = EXAMPLES / "simulated_winter.csv"
_QUICK = few_particles(
    500,
    fit={"iterations": 1},
    policy={"replicates": 20, "horizon": 84},
    sensitivity={"members": 20, "draws": 20, "replicates": 1},
    agents={"candidates": 8, "clusters": 2},
)
_OWN = epihelm.TriggerRule(indicator="cases", relax_at=20, tighten_at={"full": 150})


def _weekly_plan(out):
    options = {"population": 2_000_000, "scenario": _QUICK, "out": out}
    epihelm.plan(_STEADY[:-7].assign(new_deaths=2), **options)
    # Whether that plan has triggers is a matter of chance.
    record = json.loads((out / "plan.json").read_bytes())
    record["recommendation"]["rule"] = _OWN.model_dump()
    (out / "plan.json").write_text(json.dumps(record), "utf-8")
    return epihelm.plan(_STEADY, **options, previous=out)


def _weekly_brief(out):
    options = {"region": "North", "scenario": _QUICK, "forecaster": "filter", "out": out}
    rule = epihelm.TriggerRule(indicator="admissions", tighten_at={"surge": 15})
    epihelm.brief(_WINTER, until="2030-12-14", rule=rule, **options)
    return epihelm.brief(_WINTER, previous=out, **options)


JOBS = {
    "plan_for_an_outbreak": partial(
        epihelm.plan,
        daily(new_cases=[0, 1, 2] * 14),
        disease="measles",
        population=10**5,
        scenario=_QUICK,
    ),
    "brief": _weekly_brief,
    "plan_for_several_diseases": partial(
        epihelm.plan,
        _WINTER,
        region="North",
        disease="covid,rsv",
        scenario=_QUICK,
        forecaster="filter",
    ),
    "plan": partial(epihelm.plan, **_COUNTS, scenario=_QUICK, in_force="partial", rule=_OWN),
    "plan_by_least_squares": partial(
        epihelm.plan, **_COUNTS, scenario=_QUICK, method="least-squares"
    ),
    "plan_for_places": partial(epihelm.plan, **PLACES, horizon=28),
    "fit": partial(epihelm.fit, _STEADY, scenario=_QUICK),
    "plan_for_the_next_week": _weekly_plan,
    "estimate": partial(epihelm.estimate, _STEADY, scenario=_QUICK),
    "forecast": partial(epihelm.forecast, **_COUNTS, scenario=_QUICK),
    "backtest": partial(epihelm.backtest, **_COUNTS, scenario=_QUICK),
    "replay": partial(epihelm.replay, _STEADY, population=2_000_000, scenario=_QUICK),
    "triggers": partial(
        epihelm.triggers,
        _STEADY,
        population=2_000_000,
        scenario=_QUICK,
        pays_at={"full": 50},
        rule=_OWN,
    ),
    "simulate": partial(epihelm.simulate, scenario=_QUICK, population=100_000, level="partial"),
    "effects": lambda out: epihelm.effects(**simulated_country(1, (0.85, 0.7)), out=out),
    "optimize_agents": partial(
        epihelm.optimize_agents, scenario=_QUICK, population=20_000, days=60, replicates=4
    ),
    "trial": partial(epihelm.trial, **TRIAL),
}
