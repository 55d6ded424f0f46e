"""A figure of one column's width, and a table with the best method in bold."""

import sweeps

study = {
    "sweep": {
        "k": 5,
        "L": 80,
        "R": 6,
        "noise": [0.02, 0.1, 0.3],
        "seed": {"count": 6},
        "method": ["approximate", "rtm", "retrieved"],
    },
    "image": {"extent": 2.5, "points": 101},
    "scene": {"kite": [{"shape": "kite", "condition": "sound-soft"}]},
}
results = sweeps.run(study, "for_a_paper.zarr")

figure = sweeps.plot_gallery(results, "noise", "method", width="84 mm", cmap="magma")
figure.savefig("for_a_paper.pdf")
figure.savefig("for_a_paper.png", dpi=160)

table = sweeps.compare(results, "best_iou", by="noise")
print(sweeps.to_latex(table, "for_a_paper.tex", across="method"))
