"""`init`: a scenario file to start from."""

import os
from pathlib import Path

from epihelm.api._types import require_types
from epihelm.errors import InputError
from epihelm.report.folder import write_files
from epihelm.runtime.text import PathLike
from epihelm.scenario.file import scenario_template
from epihelm.scenario.resolved import with_preset, with_values
from epihelm.scenario.schema import Scenario


def init(path: PathLike = "scenario.toml", *, disease: str | None = None) -> Path:
    """Write a scenario file that explains every key. An existing file is never replaced.

    Args:
        path: The file to write.
        disease: A preset, such as "influenza", whose values the file then names and shows.

    Returns:
        Its path.

    Raises:
        InputError: The file exists already, or cannot be written.
    """
    require_types("init", locals())
    named = {} if disease is None else {"illness.disease": disease}
    scenario = with_preset(with_values(Scenario(), named, {"illness.disease": "--disease"}))
    target = Path(path)
    if os.path.lexists(target):
        raise InputError(f"{path} exists already. Give another name, or remove it first.")
    write_files(target.parent, {target.name: scenario_template(scenario)})
    return target
