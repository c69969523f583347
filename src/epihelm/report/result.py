"""What every result can do: print its summary, draw itself, show in a notebook, and be saved."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import NamedTuple

from epihelm.data.notes import Correction
from epihelm.errors import InputAdvice, InputError, WrongTypeError
from epihelm.report.charts import Figure
from epihelm.report.drawing import Chart, chosen_chart
from epihelm.report.export import with_file_ends
from epihelm.report.file_names import KINDS, PAGE, charts_name, possible_names
from epihelm.report.folder import write_files
from epihelm.report.format import subject
from epihelm.report.regions import chosen_region
from epihelm.report.saved_charts import Charts, charts_text
from epihelm.runtime.text import PathLike


class Summary(NamedTuple):
    lines: list[str]
    warnings: tuple[str, ...]


def under_headings(warnings: Sequence[str]) -> dict[str, list[str]]:
    """The corrections, the warnings on the answer, and those on flags and keys."""
    sections: dict[str, list[str]] = {
        "Changes in reporting": [text for text in warnings if isinstance(text, Correction)],
        "Before you rely on this": [
            text for text in warnings if not isinstance(text, InputAdvice | Correction)
        ],
        "For the analyst: inputs to check": [
            text for text in warnings if isinstance(text, InputAdvice)
        ],
    }
    return {heading: texts for heading, texts in sections.items() if texts}


class Result(ABC):
    """The base of what the commands return."""

    @abstractmethod
    def _summary(self) -> Summary:
        """What the terminal says."""

    @abstractmethod
    def _figures(self, region: str | None) -> list[Figure]:
        """Its charts, the main one first. `region` picks one, if it has charts for several."""

    @cached_property
    def _charts(self) -> Charts:
        """All that are saved with it."""
        return {"": self._figures(None)}

    @abstractmethod
    def _files(self) -> Mapping[str, str | bytes]:
        """The content of each file that the result is saved as, by name."""

    def _templates(self) -> dict[str, str]:
        """Files for the user to fill in, which are written only if they are not there yet."""
        return {}

    def plot(self, chart: str | None = None, *, region: str | None = None) -> Chart:
        """The main chart, or the first with the words of `chart` in its title.

        `region` is needed if the result has several.
        """
        return chosen_chart(self._figures(region), chart, self._subject(region))

    def _subject(self, region: str | None) -> str:
        """What a chart must say to stand alone: the region, the disease and the last date."""
        own, name = self, getattr(self, "region", None)
        if isinstance(regions := getattr(self, "regions", None), Mapping) and (
            region or len(regions) == 1
        ):
            name = chosen_region({one: one for one in regions}, region)
            own = regions[name]
        title = own if isinstance(own, str) else getattr(own, "title", None) or name
        last = getattr(own, "last_date", None) or getattr(own, "until", None)
        return subject(title, getattr(self, "scenario", None), last)

    def __str__(self) -> str:
        lines, warnings = self._summary()
        for heading, texts in under_headings(warnings).items():
            lines = [*lines, "", f"{heading}:", *(f"- {text}" for text in texts)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        lines, warnings = self._summary()
        html = "".join(f"<p>{escape(line)}</p>" for line in lines if line)
        with contextlib.suppress(InputError):  # Many regions have no one main chart.
            html += self.plot()._repr_html_()
        for heading, texts in under_headings(warnings).items():
            items = "".join(f"<li>{escape(text)}</li>" for text in texts)
            html += f"<p><b>{heading}</b></p><ul>{items}</ul>"
        return html


def save(result: Result, out: PathLike) -> None:
    """Write a result's page, JSON and CSV files into a folder, all of them or none.

    Args:
        result: What a command such as `plan` or `forecast` returned.
        out: The folder, which is made if need be. An earlier result of the same command is
            replaced. If another command's has a file of the same name, that file is kept under a
            name such as `report.of-plan.html`. Any other files are left alone.

    Raises:
        InputError: If the files cannot be written. The folder is then unchanged.
    """
    # It loads the compiler, which a command that saves nothing should not wait for.
    from epihelm.report.owners import Owners

    if not isinstance(result, Result):
        raise WrongTypeError.of("result", result, "what a function such as `plan` returned")
    if not isinstance(out, str | os.PathLike):
        raise WrongTypeError.of("out", out, "a path")
    templates = result._templates().items()
    new = {name: text for name, text in templates if not Path(out, name).exists()}
    files = dict(result._files())
    (kind,) = (kind for kind in KINDS if f"{kind}.json" in files)
    # A result that was loaded has bytes, which are saved as they were.
    if isinstance(record := files[f"{kind}.json"], str):
        names = (name for name in possible_names(kind) if name in files and name != PAGE)
        tables, count = (
            {name: str(files[name]) for name in names},
            sum(map(len, result._charts.values())),
        )
        files[f"{kind}.json"] = with_file_ends(record, tables, count)
        files[charts_name(kind)] = charts_text(result._charts)
    write_files(out, files | new, lambda folder: Owners(folder).room_for(kind, files))
