"""A result's charts as data: a line of JSON for each, or in the page of an earlier release."""

import json
import re
from collections.abc import Mapping, Sequence
from html import unescape

from epihelm.report.charts import Figure

# By the label of their region, or by "" for a result that has only one.
Charts = dict[str, list[Figure]]

_FIGURE = re.compile(
    r'<h3>([^<]*)</h3>\s*<div class="chart"></div><script type="application/json">([^<]*)'
    r"</script>\s*<figcaption>([^<]*)"
)
# The chart that the result showed first before it was saved, where its page has another first.
_MAIN_CHARTS = {"plan": "People in hospital, against", "simulation": "All infected"}


def charts_text(charts: Mapping[str, Sequence[Figure]]) -> str:
    return "".join(
        json.dumps({"region": label, **figure._asdict()}, separators=(",", ":")) + "\n"
        for label, figures in charts.items()
        for figure in figures
    )


def read_charts(text: str, count: int) -> Charts:
    """Raises ValueError, KeyError or TypeError unless the text has this many, whole."""
    records = [json.loads(line) for line in text.split("\n") if line.strip()]
    if len(records) != count:
        raise ValueError("some charts are missing")
    charts: Charts = {}
    for one in records:
        figure = Figure(str(one["title"]), str(one["caption"]), dict(one["spec"]))
        charts.setdefault(one["region"], []).append(figure)
    return charts


def charts_in_old_page(page: str, kind: str, label: str | None) -> list[Figure]:
    """Versions 0.1 and 0.2 kept them nowhere else. `label` picks a region or a state."""
    if label is not None and kind == "study":
        page = next((part for part in page.split("<h2>") if part.startswith(f"{label}</h2>")), "")
    elif label is not None:
        page = _section_of(label, page)
    figures = [
        Figure(unescape(title), unescape(caption).strip(), json.loads(spec))
        for title, spec, caption in _FIGURE.findall(page)
    ]
    main = _MAIN_CHARTS.get(kind, "")
    return sorted(figures, key=lambda figure: not figure.title.startswith(main))


def _section_of(label: str, page: str) -> str:
    for section in page.split('<details class="region">')[1:]:
        title = unescape(section.partition("<b>")[2].partition("</b>")[0])
        if title == label or title.endswith(f" ({label})"):
            return section
    return ""
