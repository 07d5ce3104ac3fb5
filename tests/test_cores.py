import os
import threading

import scipy.linalg  # noqa: F401  (its pool must be loaded to be counted)
from threadpoolctl import threadpool_info, threadpool_limits

from riskcfm.workers.cores import on_all_cores, one_blas_thread


def _threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_overlapping_solves_leave_the_users_threads_as_they_were():
    with threadpool_limits(2, user_api="blas"):
        before, first, second = _threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = _threads()
        second.__exit__(None, None, None)
        assert min(during, default=1) == 1
        assert _threads() == before


def test_work_on_our_threads_starts_no_more_of_them(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)

    def threads_used():
        return {threading.current_thread(), *on_all_cores([threading.current_thread] * 4)}

    assert len(threads_used()) > 1
    assert [len(each) for each in on_all_cores([threads_used] * 2)] == [1, 1]
