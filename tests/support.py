"""Small builders that many tests share."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import ndtri

import epihelm
from epihelm.agents.contact_structure import network_from_edges
from epihelm.agents.policy.control import simulate_with_rule
from epihelm.agents.simulation import Population
from epihelm.forecasting.adjustment import LearnedForecast, LearnedQuantiles
from epihelm.forecasting.projection import project
from epihelm.inference.prior_predictive import sample_prior_predictive
from epihelm.markov.ensemble import initial_ensemble
from epihelm.markov.future import Future
from epihelm.markov.reports import Mixture, MixtureComponent
from epihelm.markov.risk_groups import risk_groups
from epihelm.markov.stratify import Geography, PlaceState, SpatialDistribution, stratify
from epihelm.rng.streams import StreamId, member_keys
from epihelm.scenario.resolved import RegionMetadata, resolve
from epihelm.scenario.schema import Scenario
from epihelm.signals import QUANTILE_LEVELS

EXAMPLES = Path(__file__).parents[1] / "examples"
WINTER = EXAMPLES / "simulated_winter.csv"
SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
STUDY_DATA = SHARED_DATA / "us" / "jhu_states.csv"
needs_real_data = pytest.mark.skipif(
    not SHARED_DATA.is_dir(), reason="the real data in ../shared/data are not here"
)

FAST_DISEASE = {
    "latent_to_mild": 0.25,
    "mild_to_severe": 0.01,
    "mild_to_recovered": 0.12,
    "severe_to_recovered": 0.07,
    "severe_to_dead": 0.02,
}

QUICK_SCENARIO = """
[region]
population = 2_000_000
in_force = "partial"
[fit]
method = "least-squares"
iterations = 1
[policy]
replicates = 80
[sensitivity]
draws = 70
replicates = 2
"""


def scenario_with(population=1_000_000, **sections):
    sections["region"] = {"population": population, **sections.get("region", {})}
    return resolve(Scenario.model_validate(sections), RegionMetadata())


def ensemble_of(scenario, members, day=0):
    return initial_ensemble(scenario, scenario.outbreak, members, day)


def prior_ensemble(scenario, members):
    return sample_prior_predictive(scenario, members, seed=1)


def keys_for(members, seed=1):
    return member_keys(seed, StreamId.POLICY_EVALUATION, np.arange(members))


def future_of(ensemble, scenario):
    """Its keys are `keys_for` its members."""
    return Future.of(ensemble, scenario, seed=1)


def simulated_counts(days=60, seed=5, population=2_000_000, active=4000):
    """One path's reports under partial restrictions, from 1 March 2021."""
    scenario = scenario_with(
        population,
        region={"in_force": "partial", "capacity": population},
        disease=FAST_DISEASE,
        outbreak={"active": active, "recovered": 500, "deaths": 40, "mild_tested": 0.015},
    )
    columns = {
        "reported_cases": "cases",
        "reported_deaths": "deaths",
        "reported_recovered": "recovered",
        "reported_infected": "active",
    }
    _, trajectories = ensemble_of(scenario, 1).advanced(keys_for(1, seed), days - 1, list(columns))
    dates = pd.date_range("2021-03-01", periods=days, name="date")
    return pd.DataFrame(trajectories.counts[..., 0].T.astype(int), dates, list(columns.values()))


def csv_of(start="2021-03-01", step=1, **columns):
    """A CSV with a date column and these columns."""
    rows = len(next(iter(columns.values())))
    days = pd.date_range(start, periods=rows, freq=f"{step}D").strftime("%Y-%m-%d")
    return pd.DataFrame({"date": days, **columns}, dtype=object).to_csv(index=False)


def values(inspection, column):
    """A column of the inspection's table, with None for unknown."""
    return [None if pd.isna(value) else value for value in inspection.table[column]]


def dates(inspection):
    return inspection.table["date"].dt.strftime("%Y-%m-%d").tolist()


def noted(inspection, *fragments):
    """Whether one note holds all the fragments."""
    return any(all(fragment in note for fragment in fragments) for note in inspection.notes)


def daily(end="2021-05-29", **columns):
    """Daily counts that end on a Saturday, far from any holiday."""
    days = len(next(iter(columns.values())))
    dates = pd.date_range(end=end, periods=days)
    return pd.DataFrame({"date": dates, **{name: np.round(one) for name, one in columns.items()}})


# A mixture without outliers or shifts, for tests that need exact or normal reports.
ORDINARY_WEEKS = Mixture(*(MixtureComponent(weight) for weight in (1, 0, 0, 0, 0)))
# For tests of the search, which need an epidemic that only an order can stop.
NO_RESPONSE = {"responds": False}


def few_particles(particles=4000, **sections):
    sections["fit"] = {"particles": particles, **sections.get("fit", {})}
    return Scenario.model_validate(sections)


def outlook(data, scenario=None, **options):
    """The forecast for the one region in the data."""
    options.setdefault("population", 10_000_000)
    (found,) = epihelm.forecast(
        data, scenario=scenario or few_particles(), **options
    ).regions.values()
    return found


# Weekly admissions that have doubled in three weeks, in a population of five million.
RISING_SEASON = pd.DataFrame(
    {
        "date": pd.date_range(end="2031-01-04", periods=12, freq="7D"),
        "new_admissions": np.round(400 * 1.26 ** np.arange(-11, 1)),
    }
)


def learned_projection(until="2031-01-04", medians=(650, 1000, 1400, 1700), log_sd=0.3):
    """That season's future, once it follows a learned forecast with these weekly medians."""
    given = {"disease": "influenza", "population": 5_000_000, "in_force": "none"}
    source = epihelm.fit(RISING_SEASON, until=until, scenario=few_particles(), **given)._source
    values = np.c_[list(medians)] * np.exp(np.outer(log_sd, ndtri(QUANTILE_LEVELS)))
    quantiles = LearnedQuantiles(dt.date(2031, 1, 4), values, offset=1.0)
    return project(source.data, source.posterior, 1, LearnedForecast({"admissions": quantiles}, 1))


def quantile(found, target, horizon=1, level=0.5):
    rows = found.quantiles.set_index(["target", "horizon", "output_type_id"])
    return rows.loc[(target, horizon, level), "value"]


def warned(result, *fragments):
    return any(all(fragment in text for fragment in fragments) for text in result.warnings)


UNIFORM_MIXING = {"household_share": 0, "community_share": 0, "cluster_share": 0}


def population_of(people=100_000, edges=(), course=None, testing=None, sections=None, **agents):
    """For the individual-based model, in equal clusters, with no imports unless they are given."""
    agents = {"clusters": 4, "daily_imports": 0, **agents}
    scenario = scenario_with(
        people,
        agents=agents,
        agent_course=course or {},
        agent_testing=testing or {},
        **sections or {},
    )
    sizes = np.full(agents["clusters"], people // agents["clusters"])
    return Population.from_scenario(
        scenario, sizes, network_from_edges(np.array(edges, int).reshape(-1, 2))
    )


def epidemics(population, replicates=1, rule=None):
    rule = rule or epihelm.FixedRule(level="none")
    return [simulate_with_rule(population, key, rule).epidemic for key in keys_for(replicates)]


def total(epidemic, quantity):
    return int(epidemic.count(quantity).sum())


OLDER = [
    {"name": "younger", "share": 0.8, "contacts": [10, 1]},
    {"name": "older", "share": 0.2, "severity": 6, "fatality": 4, "contacts": [4, 2]},
]


def in_places(ensemble, scenario, contacts, infected=None, with_drift=False):
    """In equal places that hold these shares of the epidemic, and have one transmission."""
    count, members = len(contacts), np.ones(ensemble.size)
    sizes = np.full(count, scenario.region.population // count)
    places = [
        PlaceState(
            1e12 * share * members,
            1e12 * share * members,
            None,
            0 * members,
            1e12 * share,
            {name: signal.of_share(share) for name, signal in ensemble.signals.items()},
            np.zeros(1),
        )
        for share in (np.full(count, 1 / count) if infected is None else infected)
    ]
    spread = SpatialDistribution(
        Geography(sizes, sparse.csr_array(np.array(contacts, float))), places
    )
    split = stratify(ensemble, scenario, risk_groups(scenario), spread)
    exposure, drift = (
        np.ones_like(split.stratification.exposure),
        split.stratification.drift if with_drift else None,
    )
    return replace(
        split, stratification=replace(split.stratification, exposure=exposure, drift=drift)
    )


def by_place(cases, end="2021-05-29"):
    tables = [daily(end, new_cases=counts).assign(county=name) for name, counts in cases.items()]
    return pd.concat(tables, ignore_index=True).assign(state="Woodland")


def _one_outbreak():
    random, names = np.random.default_rng(1), ["Ash", "Birch", "Cedar", "Elm"]
    rates = 12 * np.exp(0.035 * np.arange(56)), *np.outer([0.3, 0.3, 0.02, 0.1], np.ones(56))
    people = {
        "state": "Woodland",
        "county": names,
        "population": [200_000, 300_000, 300_000, 10_000],
    }
    travel = [
        ("Ash", "Birch", 200),
        ("Birch", "Cedar", 900),
        ("Elm", "Cedar", 50),
        ("Cedar", "Far", 700),
    ]
    return {
        "data": by_place(
            dict(zip([*names, "Unassigned"], map(random.poisson, rates), strict=True))
        ),
        "regions": pd.DataFrame(people),
        "connectivity": pd.DataFrame(travel, columns=["origin", "destination", "people"]),
        "in_force": "none",
        "scenario": few_particles(
            2000, places={"particles": 1000}, policy={"replicates": 150, "horizon": 84}
        ),
    }


# The arguments of a plan for four places, one of which has an outbreak.
PLACES = _one_outbreak()


def assert_same_means_and_variances(ours, theirs):
    """Row by row, within 4.5 standard errors."""
    for moment in (lambda x: x, lambda x: (x - x.mean(axis=1, keepdims=True)) ** 2):
        one, other = moment(ours), moment(theirs)
        error = np.sqrt((one.var(axis=1) + other.var(axis=1)) / one.shape[1])
        assert (np.abs(one.mean(axis=1) - other.mean(axis=1)) <= 4.5 * error).all()


# The arguments of a short trial.
TRIAL = {
    "worlds": 2,
    "population": 20_000,
    "horizon": 28,
    "scenario": few_particles(500, fit={"iterations": 1}, policy={"replicates": 20}),
}
