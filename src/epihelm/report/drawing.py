"""Drawing charts with Vega: by a script in a page, or as a picture."""

import json
from importlib.metadata import version
from types import ModuleType

from epihelm.errors import InputError
from epihelm.report.charts import Spec
from epihelm.runtime import cache
from epihelm.runtime.memory import free_address_space

# The JavaScript engine reserves this much, hardly uses it, and ends the process if it cannot.
_ENGINE_ADDRESS_SPACE = 70e9


def chart_library() -> str:
    """The Vega script that every page embeds, so that it needs no network.

    It is cached on disk, because bundling it takes longer than a forecast does.
    """
    name = f"charts-{version('vl-convert-python')}.js"
    if cached := cache.load(name):
        return cached.content.decode()
    remedy = "Run `epihelm demo` once without the limit, and later reports will not need it"
    script: str = _engine(remedy).javascript_bundle()
    cache.store(name, script.encode())
    return script


def picture(spec: Spec, kind: str) -> bytes:
    """A chart as "svg", "png" or "pdf"."""
    engine, text = _engine("Lift the limit, or open the report"), json.dumps(spec)
    if kind == "svg":
        return str(engine.vegalite_to_svg(text, allowed_base_urls=[])).encode()
    return bytes(getattr(engine, f"vegalite_to_{kind}")(text, scale=2, allowed_base_urls=[]))


def _engine(remedy: str) -> ModuleType:
    if free_address_space() < _ENGINE_ADDRESS_SPACE:
        raise InputError(
            f"The chart library cannot start under a limit on address space (ulimit -v). {remedy}."
        )
    import vl_convert

    return vl_convert
