"""Renders a template as one HTML page that needs no network."""

from functools import cache
from typing import Any

import jinja2

from epihelm.data.notes import Correction, Guess
from epihelm.errors import InputAdvice
from epihelm.report import disease, format, rules, since_previous, standing
from epihelm.report.drawing import chart_library
from epihelm.report.gauge import gauge
from epihelm.report.result import under_headings
from epihelm.version import __version__


def render_page(template: str, *, seed: int, **content: Any) -> str:
    """Fill in a file of templates/ with `content`. The page's footer states the seed.

    Every template can also use the modules, functions and filters below.
    """
    return _environment().get_template(template).render(seed=seed, **content)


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
        rules=rules,
        gauge=gauge,
        standing=standing,
        subject=format.subject,
        since_previous=since_previous,
        under_headings=under_headings,
        version=__version__,
        chart_library=chart_library(),
    )
    environment.tests["input_advice"] = lambda text: isinstance(text, InputAdvice)
    environment.tests["guess"] = lambda text: isinstance(text, Guess)
    environment.tests["correction"] = lambda text: isinstance(text, Correction)
    environment.filters.update(
        about=format.about,
        describe_course=disease.describe_course,
        describe_disease=disease.describe_disease,
        describe_forecasters=format.describe_forecasters,
        describe_growth=format.describe_growth,
        chance=format.chance,
        with_interval=format.with_interval,
        fixed=format.fixed,
        how_much_more=format.how_much_more,
        level_phrase=format.level_phrase,
        long_date=format.long_date,
        short_date=format.short_date,
        money=format.money,
        percent=format.percent,
        plain_number=format.plain_number,
        plus_or_minus=format.plus_or_minus,
        upper_first=format.upper_first,
        whole="{:,.0f}".format,
    )
    return environment
