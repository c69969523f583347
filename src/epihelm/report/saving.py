"""Which files each result is saved as."""

from epihelm.policy.plan import Plan
from epihelm.policy.simulation import Simulation
from epihelm.policy.study import Study
from epihelm.report import records
from epihelm.report.folder import write_files
from epihelm.runtime.text import PathLike


def save(result: Plan | Simulation | Study, out: PathLike) -> None:
    """Write a result's page, JSON and CSV files into the folder `out`, all of them or none."""
    # The chart libraries take a second to load, and only saving needs them.
    from epihelm.report import pages

    if isinstance(result, Plan):
        files = {
            "report.html": pages.plan_page(result),
            "plan.json": records.plan_json(result),
            "curves.csv": records.csv_text(result.curves),
            "planned_levels.csv": records.csv_text(result.levels),
            "costs.csv": records.csv_text(records.cost_table(result)),
        }
    elif isinstance(result, Simulation):
        files = {
            "report.html": pages.simulation_page(result),
            "simulation.json": records.simulation_json(result),
            "trajectories.csv": records.csv_text(result.trajectories),
            "summary.csv": records.csv_text(result.summary),
        }
    else:
        files = {"report.html": pages.study_page(result), "study.json": records.study_json(result)}
    write_files(out, files)
