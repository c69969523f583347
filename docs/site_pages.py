"""MkDocs hooks: the site's front page is the README, and its reference lists the public names."""

import inspect
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import epihelm

_README = Path(__file__).parents[1] / "README.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    front_page = _README.read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=front_page))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("](../README.md", "](index.md")


def _reference() -> str:
    public = [getattr(epihelm, name) for name in epihelm.__all__]
    lines = ["# API reference", "Import each of these from `epihelm`. Start [here](python.md)."]
    for heading, is_listed in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        lines.append(f"## {heading}")
        lines += [
            f"::: {one.__module__}.{one.__name__}\n    options: {{heading_level: 3}}"
            for one in filter(is_listed, public)
        ]
    return "\n\n".join(lines)
