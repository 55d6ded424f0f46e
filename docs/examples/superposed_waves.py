"""Imaging when a reference wave is added to every incident wave."""

import sweeps

study = {
    "sweep": {"k": 5, "L": 100, "directions": 64, "R": 8, "noise": [0.01, 0.1, 0.3], "method": "retrieved"},
    "experiment": {"reference_angle": 180},  # or "pairs": True, for the sum of every two waves
    "image": {"points": 101},
    "scene": {"kite": [{"shape": "kite", "condition": "sound-soft"}]},
}
results = sweeps.run(study, "superposed_waves.zarr")

# The fit predicts its own error, without seeing the truth.
print(sweeps.to_table(results)[["noise", "far_field_error", "far_field_uncertainty", "verdict"]])

sweeps.plot_gallery(results, "noise").savefig("superposed_waves.png")
