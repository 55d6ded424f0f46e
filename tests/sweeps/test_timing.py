import numpy as np
import pytest
from distributed import get_task_stream

from support.runs import assert_same, small, sweep
from sweeps.execution.timing import Timing
from sweeps.storage.layout import Place
from sweeps.tasks import cells
from sweeps.tasks.batches import Batch, Block


def test_measured_costs_replace_guesses():
    """Ten noisy cells of each of two methods: one guessed at 0.01 s, and a user's own."""
    timing = Timing(np.array([[[0, 0], [10, 10]]]), np.array([[[0.01, np.nan]] * 2]))
    assert timing.blocks_per_batch(0, seeds=1, planned=50) == 1
    block = Block(Place({}, {"noise": 0.1}), 0, 0, [0], np.ones((1, 2), bool), None, None)
    timing.record(Batch(Place(), 0, 0, (block,)), np.array([0.1, 0.3]))
    assert timing.seconds_left == pytest.approx(3.6) and timing.blocks_per_batch(0, seeds=2, planned=50) == 2


def test_tasks_that_stop_after_every_cell_fill_the_same_store(finished, client, tmp_path):
    def allow(seconds):
        from sweeps.tasks import cells

        cells.TASK_SECONDS = seconds

    client.run(allow, 0)
    try:
        with get_task_stream(client) as stream:
            sweep(small(), tmp_path / "store.zarr", client)
    finally:
        client.run(allow, cells.TASK_SECONDS)
    assert sum(task["key"][0] == "image" for task in stream.data) == 8  # without noise, the seeds are copies
    assert_same(tmp_path / "store.zarr", finished)
