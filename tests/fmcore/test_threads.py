import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fmcore
from support import scenes


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_method_runs_on_one_thread_and_the_caller_s_setting_comes_back():
    data, grid, seen = fmcore.simulate(scenes.example(3), 8, 12), fmcore.Grid(1, 5), []

    def nested(data, grid):
        fmcore.reconstruct(data, grid)
        seen.append(threads())
        raise ArithmeticError

    with threadpool_limits(2):
        with pytest.raises(ArithmeticError):
            fmcore.reconstruct(data, grid, nested)
        assert seen == [{1}] and threads() == {2}
