"""Speed on one core, as ratios to NumPy in the same run. See docs/benchmarks.md."""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations
from unittest import mock

import numpy as np
from numpy_chain import deaths_and_overflow

from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble, initial_ensemble
from epihelm.markov.future import Future
from epihelm.policy import search_tree_algorithm3
from epihelm.policy.costs import DEATHS
from epihelm.policy.indicators import ActiveCasesIndicator
from epihelm.policy.rollout import Rollout
from epihelm.policy.rules import CompiledRule, RuleTable, compile_threshold_rule
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import RegionMetadata, ResolvedScenario, altered, resolve
from epihelm.scenario.schema import Scenario

Figures = dict[str, float]

_SEARCH_MEMBERS = 1000
CHAIN_MEMBERS = 4096
CHAIN_DAYS = 90


def outbreak(population: int, members: int) -> tuple[Ensemble, ResolvedScenario]:
    """An outbreak whose members differ, so that levels matter and rules' decisions diverge."""
    scenario = Scenario.model_validate(
        {
            "region": {"population": population, "in_force": "partial"},
            "outbreak": {"active": population // 1000, "mild_tested": 0.02},
        }
    )
    resolved = resolve(scenario, RegionMetadata())
    multipliers = np.random.default_rng(1).lognormal(
        0, 0.15, (members, len(compartments.TRANSITIONS))
    )
    transitions = np.array([0.25, 0.005, 0.13, 0.08, 0.02]) * multipliers
    ensemble = initial_ensemble(resolved, resolved.outbreak, members, day=0)
    return ensemble.with_transitions(transitions), resolved


def rules_near_current_counts(future: Future) -> list[CompiledRule]:
    """1,820 rules with thresholds near today's counts, which trajectories cross repeatedly."""
    indicators = tuple(map(ActiveCasesIndicator, np.linspace(0, 1, 5)))
    indicator_values = Rollout.begin(future, indicators).read_indicators()[:, 0]
    return [
        compile_threshold_rule(indicator.mild_weight, thresholds)
        for indicator, today in zip(indicators, indicator_values, strict=True)
        for thresholds in combinations(today * np.geomspace(0.4, 3, 14), 3)
    ]


def best_seconds(*functions: Callable[[], object], repeats: int) -> list[float]:
    """The best time of each. They are interleaved, so that machine load affects all alike."""
    times = np.empty((repeats, len(functions)))
    for repeat in range(repeats):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def require_agreement(epihelm_mean: float, numpy_deaths: Floats) -> None:
    """Exit unless the mean deaths agree, because the timings must be of the same model."""
    numpy_mean = numpy_deaths.mean()
    if abs(epihelm_mean - numpy_mean) > 6 * numpy_deaths.std() * np.sqrt(2 / len(numpy_deaths)):
        raise SystemExit(f"mean deaths differ: {epihelm_mean} against NumPy's {numpy_mean}")


def after_the_chain(ensemble: Ensemble, seed: int) -> Ensemble:
    keys = member_keys(seed, StreamId.POLICY_EVALUATION, np.arange(ensemble.size))
    return ensemble.advanced(keys, CHAIN_DAYS)[0]


def time_chain(name: str, population: int, repeats: int) -> tuple[Figures, Figures]:
    """Time the daily step against NumPy. Returns the speed-up, and the figures behind it."""
    ensemble, _ = outbreak(population, CHAIN_MEMBERS)
    run_epihelm = partial(after_the_chain, ensemble, seed=1)
    run_numpy = partial(deaths_and_overflow, ensemble, CHAIN_DAYS)
    require_agreement(compartments.count(run_epihelm().state, "deaths").mean(), run_numpy()[0])
    epihelm_time, numpy_time = best_seconds(run_epihelm, run_numpy, repeats=repeats)
    details = {
        f"{name}: paths a second": ensemble.size / epihelm_time,
        f"{name}: NumPy's paths a second": ensemble.size / numpy_time,
    }
    return {f"{name}_vs_numpy": numpy_time / epihelm_time}, details


def time_search(days: int, sampled_rules: int, repeats: int) -> tuple[Figures, Figures]:
    """Time the search tree against NumPy, whose time is scaled up from a sample of the rules."""
    ensemble, scenario = outbreak(10_000_000, _SEARCH_MEMBERS)
    scenario = altered(scenario, "policy", horizon=days)
    keys = member_keys(1, StreamId.POLICY_SEARCH, np.arange(ensemble.size))

    future = replace(Future.of(ensemble, scenario, seed=1), keys=keys)
    rules = RuleTable.from_rules(rules_near_current_counts(future))
    run_epihelm = partial(search_tree_algorithm3.mean_totals, future, rules, Executor(workers=1))
    spy = {"autospec": True, "side_effect": Ensemble.advanced}
    with mock.patch.object(Ensemble, "advanced", **spy) as advance_calls:
        totals = run_epihelm()
    branch_days = sum(call.args[0].size * call.args[2] for call in advance_calls.call_args_list)
    sample = np.random.default_rng(1).choice(len(totals), sampled_rules, replace=False)

    def run_numpy() -> list[Floats]:
        return [
            deaths_and_overflow(ensemble, days, rules.compiled_rules[rule])[0] for rule in sample
        ]

    for rule, deaths in zip(sample, run_numpy(), strict=True):
        require_agreement(totals[rule, DEATHS], deaths)
    epihelm_time, numpy_time = best_seconds(run_epihelm, run_numpy, repeats=repeats)
    name = f"search_{days}_days"
    details = {
        f"{name}: rules": len(totals),
        f"{name}: times fewer days simulated": len(totals) * ensemble.size * days / branch_days,
        f"{name}: milliseconds": 1000 * epihelm_time,
    }
    return {f"{name}_vs_numpy": numpy_time * len(totals) / sampled_rules / epihelm_time}, details


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer repeats and sampled rules")
    parser.add_argument("--json", action="store_true", help="print the ratios as one JSON object")
    options = parser.parse_args()
    repeats, sampled_rules = (5, 6) if options.quick else (15, 20)

    ratios, details = {}, {}
    for case_ratios, case_details in (
        time_chain("chain", 10_000_000, repeats),
        time_chain("chain_small_counts", 20_000, repeats),
        time_search(56, sampled_rules, repeats),
        time_search(182, sampled_rules, repeats),
    ):
        ratios |= case_ratios
        details |= case_details
    if options.json:
        print(json.dumps({name: round(ratio, 1) for name, ratio in ratios.items()}))
        return
    for name, value in (ratios | details).items():
        print(f"{name:<58}{value:>12,.1f}")


if __name__ == "__main__":
    main()
