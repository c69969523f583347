"""A result prints and saves itself, wherever it is unpickled."""

import pickle
import subprocess
import sys

import pytest
from promises.small_jobs import JOBS

import epihelm

# Nothing is imported here but what unpickling imports by itself.
SCRIPT = """
import pickle, sys
result = pickle.load(sys.stdin.buffer)
pickle.dump((str(result), result._repr_html_()), sys.stdout.buffer)
"""


@pytest.mark.parametrize("name", JOBS)
def test_a_result_shows_itself_when_it_is_unpickled_or_loaded(name, tmp_path, request):
    if name == "trial":  # It is slow, and other tests have run it.
        result = request.getfixturevalue("trial")
        epihelm.save(result, tmp_path / "first")
    else:
        result = JOBS[name](out=tmp_path / "first")
    assert "<img" in result._repr_html_()
    epihelm.save(epihelm.load(tmp_path / "first"), tmp_path / "copy")
    first, copy = (
        {file.name: file.read_bytes() for file in (tmp_path / folder).iterdir()}
        for folder in ("first", "copy")
    )
    assert first == copy
    assert not epihelm.load(tmp_path / "copy").missing
    assert epihelm.load(tmp_path / "copy").plot().title == result.plot().title
    shown = subprocess.check_output([sys.executable, "-c", SCRIPT], input=pickle.dumps(result))
    assert pickle.loads(shown) == (str(result), result._repr_html_())
    assert not str(result).startswith(f"{type(result).__name__}(")


def test_an_unpickled_plan_saves_the_same_files(plan, plan_folder, tmp_path):
    epihelm.save(pickle.loads(pickle.dumps(plan)), tmp_path)
    for file in plan_folder.iterdir():
        assert (tmp_path / file.name).read_bytes() == file.read_bytes()
