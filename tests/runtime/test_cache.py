import os

import pytest

from epihelm.report import drawing
from epihelm.runtime import cache
from epihelm.runtime.checkpoint import MISSING, Checkpoint


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    """A function that gives the one file in the cache."""
    monkeypatch.setenv("EPIHELM_CACHE", str(tmp_path))
    return lambda: next(path for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.parametrize("length", [0, 20, 5000])
def test_a_damaged_chart_script_is_built_again(kept, length):
    script = drawing.chart_library()
    whole = kept().read_bytes()
    kept().write_bytes(whole[:length])
    assert drawing.chart_library() == script and kept().read_bytes() == whole


def test_nothing_is_unpickled_that_another_user_wrote(kept, monkeypatch):
    checkpoint = Checkpoint("job")
    checkpoint.save("task", 5)
    assert checkpoint.load("task") == 5
    own, other = kept().parents[2], os.geteuid() + 1
    own.rename(own.with_name(f"user-{other}"))
    monkeypatch.setattr(os, "geteuid", lambda: other)
    assert checkpoint.load("task") is MISSING


@pytest.mark.parametrize("opened", ["file", "folder"])
def test_nor_what_others_could_have_changed(kept, opened):
    cache.store("piece", b"content")
    (kept() if opened == "file" else kept().parent).chmod(0o777)
    assert cache.load("piece") is None


def test_one_file_cannot_stand_in_for_another(kept):
    cache.store("one", b"content")
    kept().rename(kept().with_name("other"))
    assert cache.load("other") is None
