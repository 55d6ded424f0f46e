"""Random experiments on random scenes, and how wrong a method is on them. The wavelength is 1."""

from dataclasses import dataclass

import numpy as np

import fmcore
from fmcore import Grid, Impedance, InputError, Penetrable, Scene, SoundHard, SoundSoft, Verdict
from fmcore.experiment.experiment import within_aperture
from fmcore.geometry.families import smooth_outline
from fmcore.metrics.curves import curve_error, is_identified
from fmcore.metrics.images import index_error

K = 2 * np.pi
# A result is good below the first error, and wrong above the second.
BOUNDS = {"retrieved": (0.15, 0.4), "fitted": (1 / 50, 1 / 20), "tomography": (0.2, 0.4)}
# The verdicts were tuned on the seeds below this one.
FIRST_UNSEEN_SEED = 100_000
MAX_PAIRED = 24


@dataclass(frozen=True)
class Trial:
    scene: Scene
    kind: str
    settings: dict


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_bodies(rng, outline, kind, size, center):
    curve = outline.placed(tuple(center), size / outline.reach, rng.uniform(0, 360))
    loss = rng.uniform(0, 1) * (rng.random() < 0.6)
    if kind == "coated":
        core = fmcore.shape("circle").placed(tuple(center), 0.3 * size)
        return [Penetrable(curve, rng.uniform(1.5, 3) + 1j * loss), SoundSoft(core)]
    index = rng.uniform(1.3, 3)
    if kind == "layered":
        core = fmcore.shape("circle").placed(tuple(center), 0.35 * size)
        return [Penetrable(curve, 1 + (index - 1) / 4), Penetrable(core, rng.uniform(1, 2.2) + 0.5j * loss)]
    return [
        {
            "soft": SoundSoft(curve),
            "hard": SoundHard(curve),
            "impedance": Impedance(curve, complex(*rng.uniform(0, 8, 2))),
            "penetrable": Penetrable(curve, index + 1j * loss),
            "weak": Penetrable(curve, 1 + (index - 1 + 1j * loss) / 2.5),
            "dense": Penetrable(curve, index, density=index),
        }[kind]
    ]


def random_trial(method, seed, outlines):
    """One scene in six lies outside the model of `fitted`, or has a density; one in four outside `tomography`'s."""
    rng = np.random.default_rng(seed)
    kinds = ["soft", "hard", "impedance", "penetrable", "weak"] * 2 + ["dense", "coated"]
    kind = rng.choice(
        ["weak"] * 4 + ["layered"] * 3 + ["penetrable"] * 2 + ["dense", "soft", "coated"]
        if method == "tomography"
        else kinds
    )
    count = 1 + (rng.random() < 0.2)
    while True:
        try:
            places = [
                (rng.uniform(0.3, 1 / count**0.7), rng.uniform(-0.4, 0.4, 2) * count) for _ in range(count)
            ]
            scene = Scene(
                [body for place in places for body in random_bodies(rng, outlines(rng), kind, *place)]
            )
        except InputError:
            continue
        if scene.gaps.min() > 0.05 and scene.hosts.count(None) == count:
            break
    R, model = log_uniform(rng, 3, 50), rng.choice(["uniform", "gaussian", "poisson", "additive"])
    is_flawed = rng.random() < 0.3
    settings = {
        "R": R,
        "L": round(log_uniform(rng, 12, 150)),
        "directions": round(log_uniform(rng, 12, 150)),
        "aperture": 360 if rng.random() < 0.5 else rng.uniform(60, 360),
        "aperture_center": ["forward", "forward", "backward", rng.uniform(0, 360)][rng.integers(4)],
        "source_radius": np.inf if rng.random() < 0.75 else R * rng.uniform(1.1, 2),
        "noise_model": str(model),
        "noise": log_uniform(rng, 0.005, 0.1) * (3 if model == "additive" else 1),
        "radius_error": is_flawed * rng.uniform(-1 / 8, 1 / 8),
        "gain_error": is_flawed * rng.uniform(0, 0.03),
        "seed": seed,
        "sums": str(rng.choice(["none", "reference", "pairs"], p=[0.8, 0.1, 0.1])),
    }
    return Trial(scene, str(kind), settings)


def measured(solution, settings):
    single = {name: value for name, value in settings.items() if name != "sums"}
    if settings["sums"] == "none":
        return fmcore.simulate(solution, **single)
    count, radius, seed = settings["directions"], settings["source_radius"], settings["seed"]
    if settings["sums"] == "pairs":
        waves = fmcore.Waves.even(min(count, MAX_PAIRED), radius).pairs()
    else:
        waves = fmcore.Waves.even(count, radius) + fmcore.Waves.plane([np.exp(1j * seed)])
    receivers = fmcore.Receivers.even(settings["R"], settings["L"])
    recorded = within_aperture(receivers, waves, settings["aperture"], settings["aperture_center"])
    return fmcore.measure(
        solution,
        fmcore.Experiment(K, receivers, waves, recorded=recorded),
        fmcore.Noise(settings["noise"], settings["noise_model"], seed),
        fmcore.Instrument(settings["radius_error"], settings["gain_error"], seed),
    )


def outcome(method, seed, outlines=smooth_outline):
    """The true and the predicted error. A curve with the wrong condition, or a map of metal, has an infinite one."""
    trial = random_trial(method, seed, outlines)
    scene, solution = trial.scene, fmcore.solve(trial.scene, K, 1e-6)
    data, grid = measured(solution, trial.settings), Grid(max(1.2, scene.reach + 0.2), 41)
    result = fmcore.reconstruct(data, grid, method)
    if method == "retrieved":
        true = solution.at_infinity(data.outward, fmcore.Waves.plane(data.heading))
        error = np.linalg.norm(result.far_field - true) / np.linalg.norm(true)
        predicted = result.fit.far_field_uncertainty
    elif method == "fitted":
        outer = Scene([body for body, host in zip(scene.bodies, scene.hosts, strict=True) if host is None])
        error = curve_error(result.scene, outer) if is_identified(result.scene, outer) else np.inf
        predicted = result.fit.curve_uncertainty
    else:
        error, predicted = np.inf, result.fit.index_uncertainty
        if all(isinstance(body, Penetrable) for body in scene.bodies):
            error = index_error(result.outputs["refractive_index"], scene.index_at(grid.z), None)
    return {
        "error": error,
        "predicted": predicted,
        "is_trusted": result.fit.verdict == Verdict.TRUSTED,
        "verdict": result.fit.verdict.name,
        "kind": trial.kind,
        "findings": "; ".join(result.fit.findings),
    } | trial.settings
