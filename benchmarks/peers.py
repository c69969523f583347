"""epihelm beside its peers, on one core and in one run. See docs/benchmarks.md.

python benchmarks/peers.py FOLDER    # each peer is installed there, in an environment of its own
"""

import argparse
import json
import os
import subprocess
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import growth
import numpy as np
from numpy_chain import deaths_and_overflow
from peer_models.model import timed
from peers_chart import chart
from plain_filter import PLAIN, Problem
from run import CHAIN_DAYS, CHAIN_MEMBERS, after_the_chain, outbreak

import epihelm
from epihelm.markov import compartments

_REQUIREMENTS = {
    "pypomp": ["pypomp==1.1.0", "jax==0.10.2"],
    "epydemix": ["epydemix==1.5.0"],
    "particles": ["particles==0.4", "numpy<2"],
    "individuals": ["covasim==4.0.1", "epiworldpy==0.17.0.post2"],
}
_PARTICLES, _FILTER_SEEDS = 10_000, 10
_PEOPLE, _AGENT_DAYS, _ROUNDS = 1_000_000, 180, 2


class Row(NamedTuple):
    task: str
    name: str
    seconds: float
    outcome: str


class Peers:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        for peer, requirements in _REQUIREMENTS.items():
            if not (folder / peer).exists():
                venv.create(folder / peer, with_pip=True)
            self._printed(peer, "-m", "pip", "install", "--quiet", *requirements)

    def on_problem(self, peer: str, task: str, problem: dict[str, Any]) -> dict[str, Any]:
        np.savez(self.folder / "problem.npz", **problem)
        return self.answer(peer, task, self.folder / "problem.npz")

    def answer(self, peer: str, *arguments: object) -> Any:
        script = Path(__file__).with_name("peer_models") / f"with_{peer}.py"
        return json.loads(self._printed(peer, script, *arguments).splitlines()[-1])

    def _printed(self, peer: str, *arguments: object) -> str:
        python = self.folder / peer / ("Scripts" if os.name == "nt" else "bin") / "python"
        command = [python, *map(str, arguments)]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def chain(peers: Peers) -> Iterator[Row]:
    ensemble, _ = outbreak(10_000_000, CHAIN_MEMBERS)

    def ours(seed: int) -> float:
        return compartments.count(after_the_chain(ensemble, seed).state, "deaths").mean()

    problem = {
        "people": ensemble.state[: compartments.LATE_UNREPORTED, 0],
        "probabilities": ensemble.parameters,
        "reproduction": ensemble.reproduction_in_force(),
        "setting": ensemble.constants[:3],  # The paper has no late stage.
        "days": CHAIN_DAYS,
    }
    found = {
        "epihelm": timed(ours, 5),
        "NumPy": timed(lambda _: deaths_and_overflow(ensemble, CHAIN_DAYS)[0].mean(), 5),
        **peers.on_problem("pypomp", "chain", problem),
        **peers.on_problem("epydemix", "chain", problem),
    }
    for name, one in found.items():
        yield Row("The chain", name, one["seconds"], f"{np.mean(one['outcomes']):,.0f} deaths")


def filtering(peers: Peers) -> Iterator[Row]:
    """Ours is timed on its whole model, and on the peers' plain one."""
    problem = Problem.simulated(_PARTICLES)
    seconds = timed(problem.log_likelihood, _FILTER_SEEDS)["seconds"]
    yield Row("The filter", "epihelm", seconds, "on its whole model")
    plain = timed(lambda seed: problem.log_likelihood(seed, PLAIN), _FILTER_SEEDS)
    found = {"epihelm, on the plain model": plain}
    for peer in ("pypomp", "particles"):
        found |= peers.on_problem(peer, "filter", problem.for_peers() | {"seeds": _FILTER_SEEDS})
    for name, one in found.items():
        mean, error = np.mean(one["outcomes"]), np.std(one["outcomes"], ddof=1) / _FILTER_SEEDS**0.5
        yield Row("The filter", name, one["seconds"], f"log-likelihood {mean:.2f} ± {error:.2f}")


def individuals(peers: Peers) -> Iterator[Row]:
    scenario = epihelm.Scenario.model_validate({"agents": {"seeds": 1000}})
    sizes = {"population": _PEOPLE, "days": _AGENT_DAYS, "replicates": 1, "workers": 1}
    ours = timed(lambda seed: epihelm.run_agents(scenario=scenario, seed=seed, **sizes).infected, 5)
    task, share = "Individuals", np.mean(ours["outcomes"]) / _PEOPLE
    yield Row(task, "epihelm", ours["seconds"], f"{share:.0%} infected")
    for name, model in (
        ("epiworldpy on a network", "epiworld_network"),
        ("epiworldpy fully mixed", "epiworld_mixed"),
        ("Covasim", "covasim"),
    ):
        seconds, share = peers.answer("individuals", model, _PEOPLE, _AGENT_DAYS)
        yield Row(task, name, seconds, f"{share:.0%} infected")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the peers' environments and the chart")
    folder = parser.parse_args().folder
    peers = Peers(folder)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    ratios = []
    for task in (chain, filtering, individuals):
        # A slow spell of the machine seldom hits the same contender in every round.
        rounds = zip(*(list(task(peers)) for _ in range(_ROUNDS)), strict=True)
        ours, *others = (min(rows, key=lambda row: row.seconds) for rows in rounds)
        for row in (ours, *others):
            ratio = row.seconds / ours.seconds
            print(f"{row.task}: {row.name}: {row.seconds:.3g} s, {ratio:,.1f} times, {row.outcome}")
        ratios += [
            (row.task, row.name, row.seconds / ours.seconds)
            for row in others
            if not row.name.startswith("epihelm")
        ]
    sizes = list(growth.measured())
    for point in sizes:
        print(point)
    (folder / "benchmarks.svg").write_text(chart(ratios, sizes), "utf-8")


if __name__ == "__main__":
    main()
