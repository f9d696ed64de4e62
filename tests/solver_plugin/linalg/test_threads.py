import os
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from solver_plugin.linalg.threads import limit_threads, run_parallel, thread_count


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_is_held_to_one_thread_until_the_last_solve_leaves():
    with threadpool_limits(2):
        before = blas_threads()
        with limit_threads(3) as threads:
            with limit_threads():
                pass
            assert threads == 3 and blas_threads() == {1}
        assert blas_threads() == before


@pytest.mark.parametrize(("setting", "expected"), [("5", 5), ("3,1", 3)])
def test_the_default_follows_omp_num_threads(monkeypatch, setting, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert thread_count(0) == expected
    assert thread_count(2) == 2


def test_parts_run_at_the_same_time_and_errors_come_back():
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(run_parallel(lambda _: meeting.wait(), 2)) == [0, 1]
    with pytest.raises(ZeroDivisionError):
        run_parallel(lambda part: 1 / (1 - part), 2)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_starts_threads_of_its_own():
    import signal

    run_parallel(abs, 2)
    child = os.fork()
    if child == 0:
        signal.alarm(30)
        os._exit(run_parallel(abs, 2) != [0, 1])
    assert os.waitpid(child, 0)[1] == 0
