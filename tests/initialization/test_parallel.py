import itertools
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

from initialization import WorkersLostError, open_executor
from initialization.parallel import executors, mapping
from initialization.parallel.mapping import ordered_map
from plant_io import InputError


def dying_once(marker, fatal_task):
    """A function whose worker dies the first time that it meets `fatal_task`."""

    def square(task):
        if task == fatal_task and not marker.exists():
            marker.touch()
            os._exit(1)
        time.sleep(0.01)
        return task * task

    return square


def test_results_come_in_the_order_of_the_tasks():
    def slow_first(task):
        time.sleep(0.05 if task == 0 else 0)
        return -task

    with ThreadPoolExecutor(3) as executor:
        assert list(ordered_map(slow_first, range(50), executor)) == [-task for task in range(50)]


def test_tasks_may_be_endless():
    with ThreadPoolExecutor(2) as executor:
        assert list(itertools.islice(ordered_map(str, itertools.count(), executor), 3)) == ["0", "1", "2"]


def test_the_functions_own_error_is_raised_in_its_turn():
    with ThreadPoolExecutor(2) as executor:
        results = ordered_map(lambda task: 6 // task, [3, 2, 0, 1], executor)
        assert [next(results), next(results)] == [2, 3]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_local_processes_replace_a_dead_worker(tmp_path):
    with open_executor(jobs=2) as executor:
        results = list(ordered_map(dying_once(tmp_path / "died", 7), range(30), executor))
    assert (tmp_path / "died").exists()
    assert results == [task * task for task in range(30)]


def test_leaving_early_ends_busy_workers_without_a_word():
    script = """
import itertools, time
from initialization import open_executor
from initialization.parallel.mapping import ordered_map
with open_executor(jobs=2) as executor:
    print(next(ordered_map(lambda task: time.sleep(600 * task) or "first", itertools.count(), executor)))
"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, timeout=120)
    assert (done.stdout.strip(), done.stderr) == (b"first", b"")


def test_a_task_that_always_kills_its_worker_is_given_up(monkeypatch):
    monkeypatch.setattr(mapping, "_MOST_LOSSES", 1)
    with open_executor(jobs=2) as executor, pytest.raises(WorkersLostError, match="2 times"):
        list(ordered_map(os._exit, [1], executor))


def test_a_users_own_pool_runs_closures_on_one_thread_and_reports_its_end():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as executor:
        assert list(ordered_map(lambda name: os.environ[name], ["OMP_NUM_THREADS"], executor)) == ["1"]
        with pytest.raises(WorkersLostError, match="open_executor"):
            list(ordered_map(os._exit, [1], executor))


def test_a_dask_worker_killed_mid_run_loses_and_repeats_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp://", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        workers = [subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            results, killed = [], None
            with open_executor(scheduler=cluster.scheduler_address) as executor:
                for result, pid in ordered_map(
                    lambda task: (time.sleep(0.05) or task * task, os.getpid()), range(40), executor
                ):
                    results.append(result)
                    if len(results) == 10:
                        killed = next(worker for worker in workers if worker.pid == pid)
                        killed.kill()
            assert killed.wait(timeout=30) != 0
            assert results == [task * task for task in range(40)]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_silent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"), open_executor(scheduler=address):
            pass


def test_a_missing_extra_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[dask\]"'), open_executor(scheduler="unused"):
        pass


@pytest.mark.parametrize("arguments", [{"jobs": 0}, {"jobs": 2, "scheduler": "unused"}])
def test_senseless_worker_counts_are_refused(arguments):
    with pytest.raises(InputError, match="jobs"), open_executor(**arguments):
        pass
