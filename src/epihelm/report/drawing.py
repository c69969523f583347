"""Drawing charts with Vega: by a script in a page, or as a picture."""

import json
import os
import re
import textwrap
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Self

from epihelm.errors import InputError, WrongTypeError, quoted_list
from epihelm.report.charts import Figure, Spec
from epihelm.report.folder import write_files
from epihelm.runtime import cache
from epihelm.runtime.memory import free_address_space
from epihelm.runtime.text import PathLike

# The JavaScript engine reserves this much, hardly uses it, and ends the process if it cannot.
_ENGINE_ADDRESS_SPACE = 70e9
_PICTURE_WIDTH = 600
_CLIP_ID = re.compile(r'(?:(?<=id=")|(?<=url\(#))clip\d+')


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


@dataclass(frozen=True)
class Chart:
    """One of a result's charts. A notebook shows it.

    Attributes:
        title: What it shows.
        caption: How to read it.
        spec: Its Vega-Lite specification, with its data, for `altair.Chart.from_dict`.
    """

    title: str
    caption: str = field(repr=False)
    spec: Spec = field(repr=False)

    @classmethod
    def _from_figure(cls, figure: Figure, subject: str) -> Self:
        lines = [*textwrap.wrap(subject, 100), *textwrap.wrap(figure.caption, 100)]
        heading = {"text": figure.title, "subtitle": lines}
        spec = figure.spec | {"title": heading | {"anchor": "start"}, "width": _PICTURE_WIDTH}
        return cls(figure.title, figure.caption, spec)

    def save(self, path: PathLike) -> None:
        """Write it as a picture, by the path's ending: .svg, .png or .pdf."""
        if not isinstance(path, str | os.PathLike):
            raise WrongTypeError.of("path", path, "a path")
        path = Path(path)
        if (kind := path.suffix.lower()[1:]) not in ("svg", "png", "pdf"):
            raise InputError(f"{path}: a chart cannot be saved so. End it in .svg, .png or .pdf.")
        write_files(path.parent, {path.name: self._picture(kind)})

    def _repr_png_(self) -> bytes:
        return self._picture("png")

    def _repr_html_(self) -> str:
        source = f"data:image/svg+xml;base64,{b64encode(self._picture('svg')).decode()}"
        return f'<img alt="{escape(self.title)}" src="{source}">'

    def _picture(self, kind: str) -> bytes:
        convert = getattr(_engine("Lift the limit, or open the report"), f"vegalite_to_{kind}")
        sharper = {"scale": 2} if kind == "png" else {}
        picture: str | bytes = convert(json.dumps(self.spec), allowed_base_urls=[], **sharper)
        if isinstance(picture, bytes):
            return picture
        # Vega numbers its clipping paths on from the last chart that this process drew.
        numbers = {old: new for new, old in enumerate(dict.fromkeys(_CLIP_ID.findall(picture)))}
        return _CLIP_ID.sub(lambda found: f"clip{numbers[found[0]]}", picture).encode()


def chosen_chart(figures: Sequence[Figure], title: str | None, subject: str = "") -> Chart:
    """The first chart with these words in its title, or else the main one."""
    if not isinstance(title, str | None):
        raise WrongTypeError.of("chart", title, "words from its title")
    if not figures:
        raise InputError("This result has nothing to draw. Print it to see what it holds.")
    for figure in figures:
        if (title or "").casefold() in figure.title.casefold():
            return Chart._from_figure(figure, subject)
    titles = quoted_list(dict.fromkeys(figure.title for figure in figures))
    raise InputError(f"No chart has {title!r} in its title. Choose from {titles}.")


def _engine(remedy: str) -> ModuleType:
    if free_address_space() < _ENGINE_ADDRESS_SPACE:
        raise InputError(
            f"The chart library cannot start under a limit on address space (ulimit -v). {remedy}."
        )
    import vl_convert

    return vl_convert
