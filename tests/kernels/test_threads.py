import multiprocessing
import os
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cs_imaging._kernels import blas
from cs_imaging._kernels.threads import Workers


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def seen_by_two_workers(look):
    seen, both = [], threading.Barrier(2, timeout=60)
    with Workers(2) as workers:
        workers.each(lambda _: (both.wait(), seen.append(look())), range(2))
    return seen


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_workers_are_free_to_run_on_any_core():
    cores = os.sched_getaffinity(0)
    assert seen_by_two_workers(lambda: os.sched_getaffinity(0)) == [cores, cores]


def test_an_item_waits_for_those_it_names_and_for_no_other():
    done, last_has_run = [], threading.Event()

    def work(item):
        if item == "slow":
            assert last_has_run.wait(60)
        done.append(item)
        if item == "free":
            last_has_run.set()

    with Workers(3) as workers:
        workers.in_order(work, {"slow": [], "waiting": ["slow"], "free": []})
    assert done == ["free", "slow", "waiting"]


def test_an_error_frees_those_that_wait():
    with pytest.raises(ZeroDivisionError), Workers(3) as workers:
        workers.in_order(lambda item: 1 / item, {0: [], 1: [0], 2: [0, 1]})


def test_blas_has_one_thread_even_under_another_threads_limit():
    with Workers(1):
        pass  # loads every BLAS
    seen = []
    with threadpool_limits(2):
        thread = threading.Thread(target=lambda: seen.extend(seen_by_two_workers(blas_threads)))
        thread.start()
        thread.join()
        assert (seen, blas_threads()) == ([{1}, {1}], {2})


def test_a_library_with_a_limit_for_each_thread(monkeypatch):
    class LikeMkl(threading.local):
        num_threads = 8

        def set_num_threads(self, count):
            self.num_threads = count

    library = LikeMkl()
    monkeypatch.setattr(blas, "_libraries", lambda: ([], [library]))
    assert (seen_by_two_workers(lambda: library.num_threads), library.num_threads) == ([1, 1], 8)


def test_an_error_in_a_worker_reaches_the_caller():
    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.each(lambda k: 1 / (k - 50), range(100))


def test_no_thread_outlives_its_call():
    helpers = set(seen_by_two_workers(threading.current_thread)) - {threading.current_thread()}
    assert [helper.is_alive() for helper in helpers] == [False]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own():
    seen_by_two_workers(int)
    child = multiprocessing.get_context("fork").Process(target=seen_by_two_workers, args=(int,))
    child.start()
    child.join()
    assert child.exitcode == 0
