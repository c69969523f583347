"""What every result can do: print its summary, show itself in a notebook, and be saved."""

from abc import ABC, abstractmethod
from html import escape
from pathlib import Path
from typing import NamedTuple

from epihelm.report.folder import write_files
from epihelm.runtime.text import PathLike

_WARNINGS_HEADING = "Before you rely on this"


class Summary(NamedTuple):
    lines: list[str]
    warnings: tuple[str, ...]


class Result(ABC):
    """The base of what the commands return."""

    @abstractmethod
    def _summary(self) -> Summary:
        """What the terminal says."""

    @abstractmethod
    def _files(self) -> dict[str, str]:
        """The text of each file that the result is saved as, by name."""

    def _templates(self) -> dict[str, str]:
        """Files for the user to fill in, which are written only if they are not there yet."""
        return {}

    def __str__(self) -> str:
        lines, warnings = self._summary()
        if warnings:
            lines = [*lines, "", f"{_WARNINGS_HEADING}:", *(f"- {text}" for text in warnings)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        lines, warnings = self._summary()
        html = "".join(f"<p>{escape(line)}</p>" for line in lines)
        if warnings:
            items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
            html += f"<p><b>{_WARNINGS_HEADING}</b></p><ul>{items}</ul>"
        return html


def save(result: Result, out: PathLike) -> None:
    """Write a result's page, JSON and CSV files into a folder, all of them or none.

    Args:
        result: What a command such as `plan` or `forecast` returned.
        out: The folder, which is made if need be. Files of the same names are replaced, and
            any others are left alone.

    Raises:
        InputError: If the files cannot be written. The folder is then unchanged.
    """
    if not isinstance(result, Result):
        raise TypeError(f"a {type(result).__name__} is not a result that can be saved")
    templates = result._templates().items()
    new = {name: text for name, text in templates if not Path(out, name).exists()}
    write_files(out, result._files() | new)
