"""Install epihelm as a stranger would, and run it where little can be taken for granted.

    python .ci/check_install.py          # from a wheel that is built here
    python .ci/check_install.py --git    # from this repository's last commit

The environment is new and outside the checkout. Its path has a space and accents, the package's
folder cannot be written to, the locale is not UTF-8, and the output goes to a file.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_REGION = "Île-de-Łódź"


def installed(folder: Path, from_git: bool) -> Path:
    """The folder of the new environment's programs."""
    venv.create(folder / "environment", with_pip=True)
    programs = folder / "environment" / ("Scripts" if os.name == "nt" else "bin")
    pip = [programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    source = f"git+{ROOT.as_uri()}"
    if not from_git:
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        (source,) = map(str, folder.glob("epihelm-*.whl"))
    # Compiling every library's source would take longer than all the rest.
    options = ["--no-compile", "--constraint", ROOT / "constraints.txt"]
    subprocess.run([*pip, "install", *options, source], check=True)
    return programs


def make_unwritable(package: Path) -> None:
    """Permissions do not stop root, as a file in the place of each cache folder does."""
    for module in list(package.rglob("__init__.py")):
        shutil.rmtree(module.with_name("__pycache__"), ignore_errors=True)
        module.with_name("__pycache__").touch()


def printed(programs: Path, folder: Path, *arguments: str) -> str:
    environment = {key: value for key, value in os.environ.items() if "PYTHON" not in key}
    environment |= {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    environment |= {"XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    with (folder / "printed.txt").open("wb") as file:
        command = [programs / "epihelm", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, stdout=file, stderr=file)
    text = (folder / "printed.txt").read_text("utf-8", "replace")
    require(done.returncode == 0, f"epihelm {arguments[0]} failed:\n{text}")
    return text


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise SystemExit(otherwise)


def check(folder: Path, from_git: bool) -> None:
    programs = installed(folder, from_git)
    (package,) = (folder / "environment").glob("**/site-packages/epihelm")
    require((package / "py.typed").exists(), "py.typed was not installed")
    make_unwritable(package)

    counts = (ROOT / "examples" / "simulated_counts.csv").read_text("utf-8")
    (folder / "données du jour.csv").write_text(
        counts.replace("Simulated county", _REGION), "utf-8"
    )

    first = printed(programs, folder, "demo")
    require(first.count("Compiling") == 1, f"the first run should say that it compiles:\n{first}")
    for command in ("plan", "forecast"):
        given = "données du jour.csv", "--region", _REGION, "--population", "2000000"
        later = printed(programs, folder, command, *given, "--out", "résultats à lire")
        require("Compiling" not in later, f"epihelm {command} compiled again")
        record = json.loads((folder / "résultats à lire" / f"{command}.json").read_bytes())
        require(_REGION in (record.get("region") or record["regions"]), "the name was mangled")
        page = (folder / "résultats à lire" / "report.html").read_text("utf-8")
        require(command != "plan" or "données du jour" in page, "the file's name was mangled")
    influenza = str(ROOT / "examples" / "simulated_influenza.csv"), "--disease", "influenza"
    for command in ("estimate", "plan"):
        answer = printed(programs, folder, command, *influenza)
        require("seasonal influenza" in answer, f"the preset was not used:\n{answer}")
    winter = str(ROOT / "examples" / "simulated_winter.csv"), "--region", "North"
    printed(programs, folder, "triggers", *winter, "--disease", "influenza", "--from", "2030-12-01")
    printed(programs, folder, "brief", *winter, "--rule", "triggers/rule.toml")
    require((folder / "brief" / "report.html").is_file(), "the brief has no page")
    require("Compiling" not in printed(programs, folder, "demo"), "the demo compiled again")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="épihelm à l'essai ") as temporary:
        check(Path(temporary), "--git" in sys.argv)
