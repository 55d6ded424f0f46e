"""How fast does the error of the paper's method fall as the receivers move outwards?"""

import sweeps

study = {
    "sweep": {
        "k": 2,
        "L": [64, 256],  # receivers, and as many incident waves
        "R": {"from": 4, "to": 4096, "count": 11, "log": True},
    },
    "image": {"points": 61, "M": 12},
    "scene": {"kite": [{"shape": "kite", "condition": "sound-soft"}]},
}
results = sweeps.run(study, "convergence_in_R.zarr")

fit = sweeps.convergence_order(results, "limit_relative_error", R_min=128).squeeze()
print(f"With unlimited angles, the order in R is {float(fit['order']):.2f}; the theorem gives -0.5.")

sweeps.plot_convergence(results, "operator_error", by="L").savefig("convergence_in_R.png")
