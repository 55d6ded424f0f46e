"""What the fork server imports, once, for every worker that it will start."""

import gc

gc.disable()  # collecting would take a fifth of the imports' time

import distributed.http.routing  # noqa: E402, F401
import pandas  # noqa: E402, F401

import sweeps.tasks.cells  # noqa: E402, F401

gc.freeze()  # workers then share these pages, and nothing scans them at exit
gc.enable()
