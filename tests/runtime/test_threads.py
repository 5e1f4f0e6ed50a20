import threading

import numpy as np
from threadpoolctl import threadpool_info

from cacheopt.runtime import threads


def test_work_that_fills_the_pool_and_shares_out_more_does_not_wait_for_itself():
    outer = [threads.beside(lambda n=n: threads.each(lambda i: n * i, range(3))) for n in range(200)]
    assert [future.result(timeout=60) for future in outer] == [[0, n, 2 * n] for n in range(200)]


def test_blas_gets_its_threads_back_when_two_limits_overlap():
    np.ones((2, 2)) @ np.ones(2)
    before, inside, leave = threadpool_info(), threading.Event(), threading.Event()

    def second():
        with threads.one_blas_thread():
            inside.set()
            leave.wait(60)

    with threads.one_blas_thread():
        other = threads.beside(second)
        inside.wait(60)
    leave.set()
    other.result()
    assert threadpool_info() == before
