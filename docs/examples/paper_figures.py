"""The five examples of Zhang and Zhang's paper, which are bundled as studies."""

from matplotlib.figure import Figure

import sweeps

# What each example varies.
AXES = {
    "example-1": "noise",
    "example-2": "noise",
    "example-3": "R",
    "example-4": "scene",
    "example-5": "noise",
}

figure = Figure(figsize=(8, 13))
for row, (name, axis) in enumerate(AXES.items()):
    results = sweeps.run(name)  # `fmsweep studies example-1` prints its file
    place = figure.add_axes((0, 0.8 - 0.2 * row, 1, 0.18))
    sweeps.plot_gallery(results, axis, ax=place)
figure.savefig("paper_figures.png")
