"""Real processes, and a real Dask scheduler and workers on loopback."""

import json
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

import distributed
import pytest
from helpers import PROGRAM, posix_only, wait_until

import cs_imaging as cs
from cs_imaging.studies import runner
from cs_imaging.studies.runner import Runner

pytestmark = pytest.mark.slow

PROTOCOL = {"ratios": [0.2], "solvers": ["ipp-scad"], "trials": 60, "plots": False}
FLAGS = ["benchmark", "sample:text", "--ratios", "0.2", "--solvers", "ipp-scad", "--trials", "60", "--no-plots"]


def scores(rows):
    return [row | {"seconds": 0} for row in rows]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return scores(cs.benchmark("sample:text", out=tmp_path_factory.mktemp("plain"), **PROTOCOL).rows)


@pytest.fixture
def start(tmp_path):
    """Starts processes, and ends them with the test."""
    with ExitStack() as stack:

        def popen(*command, **options):
            process = subprocess.Popen(
                list(map(str, command)), cwd=tmp_path, **{"stderr": subprocess.DEVNULL} | options
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield popen


def rows_in(folder):
    return (folder / "results.csv").read_bytes().count(b"\n") - 1 if (folder / "results.csv").exists() else 0


def test_tasks_in_flight_are_bounded():
    drawn = []
    with Runner(None, None, most_threads=2) as running:
        for done, (task, result) in enumerate(running.results(lambda k: -k, (drawn.append(k) or k for k in range(50)))):
            assert result == -task
            assert len(drawn) - done <= 4
    assert len(drawn) == 50


def test_killed_with_local_workers_and_resumed(tmp_path, start, expected):
    process = start(*PROGRAM, *FLAGS, "--out", "out", "--workers", 2)
    wait_until(lambda: rows_in(tmp_path / "out") >= 3)
    process.kill()
    process.wait()
    assert scores(cs.benchmark("sample:text", out=tmp_path / "out", workers=1, **PROTOCOL).rows) == expected
    assert rows_in(tmp_path / "out") == 60


@posix_only
def test_ctrl_c_with_local_workers_says_one_word(tmp_path, start):
    process = start(*PROGRAM, *FLAGS, "--trials", 1000, "--out", "out", "--workers", 1, stderr=subprocess.PIPE)
    wait_until(lambda: (tmp_path / "out/results.csv").exists())
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1].split() == [b"interrupted"]


def test_cluster_that_loses_a_worker(tmp_path, start, expected):
    dask, local = (
        (sys.executable, "-m", "dask"),
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    start(*dask, "scheduler", *local, "--port", 0, "--scheduler-file", "scheduler.json")
    note = tmp_path / "scheduler.json"
    wait_until(lambda: note.exists() and note.read_text().endswith("}"))
    address = json.loads(note.read_text())["address"]
    doomed = start(*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny")
    process = start(*PROGRAM, *FLAGS, "--out", "out", "--scheduler", address, "--json", stdout=subprocess.PIPE)
    wait_until(lambda: rows_in(tmp_path / "out") >= 3)
    doomed.kill()
    doomed.wait()
    assert rows_in(tmp_path / "out") < 60
    start(*dask, "worker", address, *local, "--nthreads", 2, "--no-nanny")
    assert scores(json.loads(process.communicate(timeout=120)[0])["rows"]) == expected


def test_unreachable_scheduler(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        command = [*PROGRAM, *FLAGS, "--out", "out", "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert done.stderr.startswith("error: cannot reach a Dask scheduler")
    assert not (tmp_path / "out").exists()


@pytest.fixture
def cluster():
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as local:
        yield local.scheduler_address


def test_a_scheduler_of_another_version(cluster, monkeypatch):
    monkeypatch.setattr(runner, "version", lambda name: "2020.1")
    with pytest.raises(ValueError, match=r"scheduler has distributed .*this machine 2020\.1"), Runner(None, cluster):
        pass


def test_a_worker_that_joins_late_with_another_release(cluster, monkeypatch):
    installed = runner.version
    with Runner(None, cluster) as running:
        ours = threading.current_thread()
        monkeypatch.setattr(
            runner, "version", lambda name: installed(name) if threading.current_thread() is ours else "0.0"
        )
        monkeypatch.setattr(runner, "_check_workers", lambda client: None)  # it is gone again by the next check
        with pytest.raises(ValueError, match=r"worker needs cs-imaging .* but has: 0\.0"):
            list(running.results(abs, [5]))
