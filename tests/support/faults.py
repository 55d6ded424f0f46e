"""A Dask preload that makes workers misbehave, as the environment variable FAULT says.

raise, die     in the cell with R = 8, noise and seed 1
die-forward    in the forward solve for k = 3
lose-limit     the limits for L → ∞ raise
slow           every noisy cell takes a little longer
gate:PATH      noisy cells with R = 8 wait until PATH exists
"""

import os
import signal
import time
from pathlib import Path

from fmcore.experiment.simulation import Simulation
from fmcore.methods.declaration import Method
from fmcore.theorem.limit import Limit
from sweeps.tasks import stages


def dask_setup(worker):
    fault, _, argument = os.environ["FAULT"].partition(":")
    measured, run, solve = Simulation.measured, Method.run, stages.solve_quietly
    last = {}

    def noting_seed(simulation, noise, instrument):
        last.update(seed=noise.seed, noise=noise.level)
        return measured(simulation, noise, instrument)

    def faulty_cell(method, data, *arguments):
        is_noisy = last["noise"] > 0
        if fault == "slow" and is_noisy:
            time.sleep(0.01)
        while fault == "gate" and is_noisy and data.R == 8 and not Path(argument).exists():
            time.sleep(0.02)
        if is_noisy and data.R == 8 and last["seed"] == 1:
            if fault == "raise":
                raise ArithmeticError("[red]planted")
            if fault == "die":
                os.kill(os.getpid(), signal.SIGKILL)
        return run(method, data, *arguments)

    def faulty_solve(scene, k, tolerance):
        if fault == "die-forward" and k == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        return solve(scene, k, tolerance)

    def faulty_limit(*_):
        raise ArithmeticError("planted")

    if fault == "lose-limit":
        Limit.errors_and_image = faulty_limit
    Simulation.measured, Method.run, stages.solve_quietly = noting_seed, faulty_cell, faulty_solve
