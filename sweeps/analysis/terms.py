"""The metrics in a reader's words."""

from typing import NamedTuple


class Term(NamedTuple):
    label: str
    definition: str


# It is not stored, but follows from what is.
RELATIVE_LIMIT_ERROR = "limit_relative_error"
TERMS = {
    "operator_error": Term(
        "relative operator error",
        "the error of the estimated far-field operator BFB, over that operator's own norm",
    ),
    "far_field_error": Term(
        "relative far-field error", "the error of the estimated far field, over its own size (Frobenius norm)"
    ),
    "limit_error": Term(
        "absolute operator error, L → ∞",
        "‖Ñ − F̃/√(8πkR)‖, with 4πR for the root in 3D: the quantity in the paper's theorem, without noise",
    ),
    RELATIVE_LIMIT_ERROR: Term(
        "relative operator error, L → ∞", "the same as the operator error, without noise"
    ),
    "limit_sharp_error": Term("absolute error of Ñ#, L → ∞", "the same for Ñ# and F̃#, without noise"),
    "iou": Term(
        "overlap",
        "the area that the image's bright region shares with the body, over the area of either; 1 is perfect",
    ),
    "best_iou": Term(
        "best overlap",
        "the area that the image's bright region shares with the body, over the area of either, at the threshold "
        "that suits the body best; 1 is perfect",
    ),
    "auc": Term(
        "area under the ROC curve", "the chance that a point inside is brighter than a point outside"
    ),
    "boundary_error": Term(
        "boundary error", "the mean distance between the bright region's edge and the body's"
    ),
    "leakage": Term(
        "leakage",
        "the image's mean more than half a wavelength outside the body, over its mean inside; 0 is perfect",
    ),
    "interior_error": Term(
        "interior error",
        "the image's relative distance from the phased image inside the body, at the best scale",
    ),
    "curve_error": Term("curve error", "the mean distance between the fitted curves and the true ones"),
    "curve_uncertainty": Term("curve uncertainty", "the fit's own estimate of its curve error"),
    "identified": Term(
        "identified", "1 if the fit has the right number of bodies and every condition right, else 0"
    ),
    "index_error": Term("index error", "the map's distance from the true index n, over the size of n − 1"),
    "far_field_uncertainty": Term("far-field uncertainty", "the fit's own estimate of its far-field error"),
    "index_uncertainty": Term("index uncertainty", "the fit's own estimate of its index error"),
    "noise_estimate": Term("estimated noise", "the fit's own estimate of the relative noise"),
    "misfit": Term("misfit", "the relative difference between the fitted and the measured moduli"),
}
# For these, more is better.
SCORES = ("iou", "best_iou", "auc", "identified", "limit_iou", "limit_best_iou")


def term(metric: str) -> Term:
    if metric not in TERMS and (of_cells := TERMS.get(metric.removeprefix("limit_"))):
        return Term(f"{of_cells.label}, L → ∞", of_cells.definition)
    return TERMS.get(metric, Term(metric.replace("_", " "), ""))
