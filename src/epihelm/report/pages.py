"""Results as one HTML page that needs no network."""

from functools import cache
from typing import Any

import jinja2
import vl_convert

from epihelm.policy.plan import Plan
from epihelm.policy.simulation import Simulation
from epihelm.policy.study import LIFE_COSTS, Study
from epihelm.report import wording
from epihelm.report.assumptions import assumptions
from epihelm.report.figures import plan_figures, simulation_figures
from epihelm.version import __version__


def plan_page(plan: Plan) -> str:
    return _render("plan.html", plan=plan, figures=plan_figures(plan), seed=plan.seed)


def simulation_page(simulation: Simulation) -> str:
    figures = simulation_figures(simulation)
    return _render("simulation.html", simulation=simulation, figures=figures, seed=simulation.seed)


def study_page(study: Study) -> str:
    results = study.states | study.variants
    figures = {name: plan_figures(state.plan, hidden=False) for name, state in results.items()}
    return _render(
        "study.html",
        study=study,
        results=results,
        figures=figures,
        life_costs=LIFE_COSTS,
        seed=study.seed,
    )


def _render(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(**content)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epihelm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        wording=wording,
        assumptions=assumptions,
        version=__version__,
        chart_library=vl_convert.javascript_bundle(),  # type: ignore[call-arg]  # its stub errs
    )
    environment.filters.update(
        money=wording.money,
        percent=wording.percent,
        long_date=wording.long_date,
        whole="{:,.0f}".format,
    )
    return environment
