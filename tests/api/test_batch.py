"""Long jobs on a real scheduler on loopback, and after they are cut off."""

import errno
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
from support import PLACES, TRIAL, daily, few_particles

import epihelm
from epihelm import InputError
from epihelm.forecasting import projection
from epihelm.runtime import checkpoint, dask
from epihelm.runtime.executor import Executor

COUNTS = pd.concat(
    daily(new_cases=np.random.default_rng(at).poisson(200, 56)).assign(region=f"R{at}")
    for at in range(12)
)
QUICK = few_particles(500)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def running(*arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address):
    return running(
        "dask",
        "worker",
        address,
        "--host",
        "127.0.0.1",
        "--nthreads",
        1,
        "--no-nanny",
        "--no-dashboard",
    )


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    local = (
        "--host",
        "127.0.0.1",
        "--port",
        0,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    )
    with running("dask", "scheduler", *local, "--scheduler-file", file):
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with worker(address), worker(address):
            await_workers(address, 2)
            yield address


def await_workers(address, count):
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


@pytest.mark.parametrize(
    ("job", "arguments"),
    [
        (epihelm.forecast, {"data": COUNTS, "scenario": QUICK}),
        (
            epihelm.forecast,
            {name: PLACES[name] for name in ("data", "regions", "connectivity", "scenario")},
        ),
        (epihelm.backtest, {"data": COUNTS[:112], "scenario": QUICK}),
        (
            epihelm.optimize_agents,
            {
                "population": 5000,
                "days": 40,
                "replicates": 3,
                "scenario": epihelm.Scenario(agents={"candidates": 4}),
            },
        ),
    ],
)
def test_one_worker_two_and_a_cluster_give_the_same_bytes(scheduler, tmp_path, job, arguments):
    ways = {"one": {"workers": 1}, "two": {"workers": 2}, "cluster": {"scheduler": scheduler}}
    for name, way in ways.items():
        job(**arguments, **way, out=tmp_path / name)
    assert (
        files_in(tmp_path / "one") == files_in(tmp_path / "two") == files_in(tmp_path / "cluster")
    )


def test_a_trial_is_the_same_on_one_worker_two_and_a_cluster(
    scheduler, trial, trial_folder, tmp_path
):
    for name, way in {"one": {"workers": 1}, "cluster": {"scheduler": scheduler}}.items():
        epihelm.trial(**TRIAL, **way, out=tmp_path / name)
        assert files_in(tmp_path / name) == files_in(trial_folder)


def test_a_local_process_that_dies_is_a_clear_error():
    with pytest.raises(InputError, match="A worker was killed"):
        Executor(workers=2).map_checkpointed(os._exit, [1, 1], "Dying", in_processes=True)


@pytest.mark.filterwarnings("error")
def test_a_task_that_needs_more_memory_than_the_first_is_not_called_a_leak():
    def task(megabytes):
        time.sleep(1.1 * bool(megabytes))  # Memory is looked at once a second.
        sys.held = b"x" * (megabytes * 10**6)
        time.sleep(0.2)
        return os.getpid()

    sizes = [0] * 8 + [320, 0] * 2 + [0] * 12
    assert (
        len(set(Executor(workers=2).map_checkpointed(task, sizes, "Growing", in_processes=True)))
        <= 2
    )


def test_local_processes_end_with_a_client_that_is_killed(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import os, pathlib, time\n"
        "from epihelm.runtime.executor import Executor\n"
        "def task(_):\n"
        "    pathlib.Path(f'{os.getpid()}.began').touch()\n"
        "    time.sleep(600)\n"
        "Executor(workers=2).map_checkpointed(task, [1, 2], 'Sleeping', in_processes=True)\n"
    )

    def is_over(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with subprocess.Popen([sys.executable, script], cwd=tmp_path) as client:
        try:
            wait_for(lambda: len(list(tmp_path.glob("*.began"))) == 2)
            workers = [psutil.Process(int(file.stem)) for file in tmp_path.glob("*.began")]
        finally:
            client.kill()
    wait_for(lambda: all(map(is_over, workers)))


def test_a_worker_that_is_killed_changes_nothing(scheduler, tmp_path):
    def kill(_stage, done, _total):
        if done == 2:
            doomed.kill()

    epihelm.forecast(COUNTS, scenario=QUICK, out=tmp_path / "here")
    with worker(scheduler) as doomed:
        await_workers(scheduler, 3)
        epihelm.forecast(
            COUNTS, scenario=QUICK, scheduler=scheduler, progress=kill, out=tmp_path / "there"
        )
        assert doomed.wait(10)
    assert files_in(tmp_path / "here") == files_in(tmp_path / "there")


def test_a_cluster_with_other_software_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr(checkpoint, "__version__", "0.0")
    checkpoint.software_fingerprint.cache_clear()
    try:
        with pytest.raises(InputError, match=r"this machine has epihelm 0\.0 "):
            epihelm.forecast(COUNTS, scheduler=scheduler)
    finally:
        checkpoint.software_fingerprint.cache_clear()


def test_a_scheduler_that_is_not_there_is_refused(monkeypatch):
    monkeypatch.setattr(dask, "_TIMEOUT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            epihelm.forecast(COUNTS, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("form", ["tls://{}", "http://{}", "{}x"])
def test_a_mistaken_address_gets_one_line(scheduler, form, tmp_path):
    COUNTS.to_csv(file := tmp_path / "counts.csv", index=False)
    address = form.format(scheduler.removeprefix("tcp://"))
    command = [sys.executable, "-m", "epihelm", "forecast", file, "--scheduler", address]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "No Dask scheduler answers" in line


def test_only_a_scheduler_needs_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert epihelm.forecast(COUNTS[:56], scenario=QUICK).regions
    with pytest.raises(InputError, match=r"epihelm\[cluster\]"):
        epihelm.forecast(COUNTS, scheduler="tcp://127.0.0.1:1")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A function that lists the checkpoints that are kept."""
    monkeypatch.setenv("EPIHELM_CACHE", str(tmp_path / "cache"))
    return lambda: list(tmp_path.glob("cache/*/unfinished/*/1-*"))


@pytest.fixture
def fits(monkeypatch):
    made, fit = [], projection.fit_filter
    monkeypatch.setattr(projection, "fit_filter", lambda *given: made.append(1) or fit(*given))
    return made


def test_a_killed_command_resumes(write, tmp_path, cache, fits):
    file = write(COUNTS.to_csv(index=False))
    with running("epihelm", "forecast", file, "--workers", 1, "--out", tmp_path / "cut"):
        wait_for(lambda: len(cache()) >= 3)
    kept = len(cache())
    assert not (tmp_path / "cut").exists()
    epihelm.forecast(file, out=tmp_path / "cut")
    assert len(fits) == 12 - kept and not cache()
    epihelm.forecast(file, out=tmp_path / "whole")
    assert files_in(tmp_path / "cut") == files_in(tmp_path / "whole")


def interrupted(**arguments):
    def stop(_stage, done, _total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        epihelm.forecast(**arguments, workers=1, progress=stop)


@pytest.mark.parametrize(
    "change", ["nothing", "data", "scenario", "seed", "until", "version", "a checkpoint"]
)
def test_only_sound_checkpoints_of_the_same_job_are_used(
    write, tmp_path, cache, fits, monkeypatch, change
):
    arguments = {
        "data": write(COUNTS.to_csv(index=False)),
        "scenario": QUICK,
        "out": tmp_path / "out",
    }
    interrupted(**arguments)
    others = {"scenario": few_particles(501), "seed": 2, "until": "2021-05-28"}
    arguments |= {change: others[change]} if change in others else {}
    if change == "data":
        write(COUNTS.assign(new_cases=COUNTS["new_cases"][::-1].to_numpy()).to_csv(index=False))
    if change == "version":
        monkeypatch.setattr(checkpoint, "software_fingerprint", lambda: "a later one")
    if change == "a checkpoint":
        cache()[0].write_bytes(cache()[0].read_bytes()[:-9])
    epihelm.forecast(**arguments)
    assert len(fits) - 4 == {"nothing": 8, "a checkpoint": 9}.get(change, 12)


def test_a_full_disk_leaves_earlier_results_and_loses_no_work(tmp_path, cache, fits, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    epihelm.forecast(COUNTS[:56], scenario=QUICK, out=tmp_path / "out")
    earlier = files_in(tmp_path / "out")
    for cache_is_full in (True, False):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
            patch.setattr(Path, "write_bytes", full)
            if cache_is_full:
                patch.setattr(tempfile, "mkstemp", lambda **_: full())
            epihelm.forecast(COUNTS, scenario=QUICK, out=tmp_path / "out")
        assert files_in(tmp_path / "out") == earlier
    fits.clear()
    assert len(epihelm.forecast(COUNTS, scenario=QUICK, out=tmp_path / "out").regions) == 12
    assert not fits
