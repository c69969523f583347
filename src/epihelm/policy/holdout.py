"""Costing policies on members that the search has not seen."""

import numpy as np

from epihelm.markov.ensemble import Ensemble
from epihelm.policy.cost_summary import IncrementalCost, PolicyEvaluation, compare_evaluations
from epihelm.policy.perturbation_algorithm4 import simulate_perturbed
from epihelm.policy.rollout import Policy, RulePolicy, simulate_policy
from epihelm.policy.rules import CompiledRule
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import ResolvedScenario


class Holdout:
    def __init__(
        self,
        members: Ensemble,
        scenario: ResolvedScenario,
        executor: Executor,
        perturbed: Floats | None = None,
    ) -> None:
        """With `perturbed` transition probabilities, each policy is also run under those."""
        self.members, self.scenario, self.executor = members, scenario, executor
        self.keys = member_keys(executor.seed, StreamId.POLICY_EVALUATION, np.arange(members.size))
        self.perturbed = perturbed

    def evaluate(self, policy: Policy, quantities: tuple[str, ...] = ()) -> PolicyEvaluation:
        members, scenario, executor = self.members, self.scenario, self.executor
        paths = simulate_policy(members, self.keys, policy, scenario, executor, quantities)
        if self.perturbed is None:
            return PolicyEvaluation(paths, None)
        band = simulate_perturbed(members, self.perturbed, policy, scenario, executor, quantities)
        return PolicyEvaluation(paths, band)

    def compare(self, rule: CompiledRule, recommended: PolicyEvaluation) -> IncrementalCost:
        return compare_evaluations(self.evaluate(RulePolicy(rule)), recommended, self.scenario)
