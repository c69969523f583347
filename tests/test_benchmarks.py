"""The benchmarks' rivals must still take our inputs, and simulate the same model."""

import numpy as np
from numpy_chain import deaths_and_overflow
from peer_models.model import WEEK, log_density, opening_state, report_a_day
from plain_filter import PLAIN, Problem
from run import CHAIN_DAYS, after_the_chain, outbreak

from epihelm.markov import compartments


def agree(ours, theirs):
    error = np.sqrt(sum(np.var(one, ddof=1) / len(one) for one in (ours, theirs)))
    return abs(np.mean(ours) - np.mean(theirs)) < 4 * error


def test_the_numpy_chain_has_our_deaths():
    ensemble, _ = outbreak(1_000_000, 500)
    ours = compartments.count(after_the_chain(ensemble, 1).state, "deaths")
    assert agree(ours, deaths_and_overflow(ensemble, CHAIN_DAYS)[0])


def plain_log_likelihood(problem, seed):
    rng, state, total = np.random.default_rng(seed), opening_state(problem), 0.0
    size = len(state["cases"])

    def binomial(_, trials, chance):
        return rng.binomial(trials.astype(np.int64), chance)

    for counts in problem["counts"]:
        state["log_transmission"] = rng.normal(state["log_transmission"], problem["step"])
        state["cases"] = state["deaths"] = np.zeros(size)
        for _ in range(WEEK):
            state = report_a_day(state, problem, binomial, np)
        weights = np.exp(log_density(counts, state, problem, np))
        total += np.log(weights.mean())
        kept = rng.choice(size, size, p=weights / weights.sum())
        state = {name: values[kept] for name, values in state.items()}
    return total


def test_the_peers_plain_filter_has_our_likelihood():
    problem, seeds = Problem.simulated(2000), range(8)
    for_peers = {name: np.array(value) for name, value in problem.for_peers().items()}
    ours = [problem.log_likelihood(seed, PLAIN) for seed in seeds]
    assert agree(ours, [plain_log_likelihood(for_peers, seed) for seed in seeds])
