"""Running jobs, and the bar that counts them."""

import functools
import io
import operator
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from control_smise import progress
from control_smise.workers import run_jobs

JOBS = [functools.partial(operator.mul, i, i) for i in range(6)]
SQUARES = [0, 1, 4, 9, 16, 25]


def run(workers, jobs=JOBS, shown=False):
    return run_jobs(jobs, workers=workers, title="squaring", unit="job", progress=shown)


def test_results_that_come_out_of_order_are_put_back():
    assert run(lambda func, items: map(func, reversed(items))) == SQUARES


def test_futures_are_waited_for():
    with ThreadPoolExecutor(2) as pool:
        assert run(lambda f, items: [pool.submit(f, i) for i in items]) == SQUARES


def test_the_futures_of_a_dask_client_are_waited_for():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False,
        protocol="tcp",
        n_workers=1,
        host="127.0.0.1",
        dashboard_address=None,
    ) as client:
        assert run(client.map) == SQUARES


@pytest.mark.parametrize(
    "bad",
    [
        lambda func, items: map(func, items[1:]),
        lambda func, items: map(func, [items[0], *items[:-1]]),
        lambda func, items: [None for _ in items],
    ],
)
def test_a_map_that_loses_or_repeats_results_is_refused(bad):
    with pytest.raises(ValueError, match="once for each item"):
        run(bad)


def test_a_single_job_starts_no_process():
    assert run(2, [os.getpid]) == [os.getpid()]
    assert run(2, []) == []


SCRIPT = """
import multiprocessing, os, sys, threading, time
from control_smise.progress import progress_bar
from control_smise.workers import run_jobs

print("started")
sys.stderr.isatty = lambda: True
for shown in [False, True]:
    with progress_bar("waiting", 1, "job", shown) as bar:
        bar.update()
        assert threading.active_count() == 1
assert multiprocessing.get_start_method(allow_none=True) is None

forks = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: forks.append(1))
job = lambda: (os.getpid(), os.environ["OPENBLAS_NUM_THREADS"])
found = set()
for _ in range(3):
    found |= set(run_jobs([job] * 4, workers=2, title="", unit="", progress=False))
assert 1 <= len(found) <= 2 and not forks
assert all(pid != os.getpid() and threads == "1" for pid, threads in found)
"""


def test_a_script_with_no_guard_keeps_one_pool_and_is_left_as_it_was(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == ["started"]


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("shown", [False, True])
def test_a_bar_is_written_only_on_a_terminal(monkeypatch, terminal, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    assert run(1, shown=shown) == SQUARES
    assert ("squaring" in stream.getvalue()) == (terminal and shown)
    assert bool(stream.getvalue()) == (terminal and shown)
