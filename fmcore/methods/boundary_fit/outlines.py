"""Curves round the bright regions of an image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy import fft, ndimage, special

from fmcore.arrays import Complex, Mask, Real
from fmcore.geometry.grid import Grid
from fmcore.geometry.shapes import ellipse
from fmcore.methods.boundary_fit.contours import encloses, from_polygon, sampled
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.phase_retrieval.descent import State
from fmcore.methods.reconstruction import MAX_FITTED_BODIES
from fmcore.waves import bandwidth, directions

FIRST_ORDER, BLURRED_ORDER = 4, 10
# The pairs of opposite directions from which a silhouette is drawn.
VIEWS = 16
# Over k: the blurring that removes an image's speckle, and the least radius of a blob.
SPECKLE, LEAST_BLOB = 1.6, 2.5
# A blob's edge must be this share of the sharpest one.
FAINTEST = 0.35
# A shadow is formed from the waves that turn by up to the first |x̂ − d|, and they fade from the second on.
FORWARD, FADING = 1.5, 1.1
# An image is smoothed over so many radians, divided by the order of the curves. This share of it is background.
SMOOTHING, BACKGROUND = 4.8, 0.1
# The steps in the logarithm of a blob's radius, and the share of their radii by which two blobs must be apart.
RADIUS_STEP, APART = 0.12, 0.9
# The powers of its radius that weigh a blob's edge, and its share in a group. They favour whole bodies over patches.
EDGE_POWER, GROUP_POWER = 0.75, 0.4


def silhouette(state: State, grid: Grid) -> Real:
    """About 1 at the points that lie in shadow from whichever side the light comes.

    The forward field of each view is sent back, and is there minus the incident wave. One clear view between two
    bodies is enough to part them, where an image that adds the views up would merge them.
    """
    expansion, k = state.expansion, state.expansion.k
    reach = max(disc.reach for disc in expansion.discs)
    heading, views = directions(2 * bandwidth(k * (reach + grid.reach) / 2) + 1), directions(2 * VIEWS)
    far_field, shadows = expansion.between(state.S, heading, views), []
    for view, pattern in zip(views, far_field.T, strict=True):
        forward = np.abs(heading - view) < FORWARD
        turn = heading[forward] - view
        weights = pattern[forward] * np.exp(-((np.abs(turn) / FADING) ** 4)) / (2 * len(heading))
        across = np.exp(1j * k * np.outer(grid.y, turn.imag))
        along = np.exp(1j * k * np.outer(turn.real, grid.x))
        shadows.append(np.abs(across * weights @ along) ** 2)
    return np.sqrt(np.reshape(shadows, (2, VIEWS, *grid.z.shape)).mean(axis=0).min(axis=0))


def regions(
    image: Real, grid: Grid, k: float, share: float, order: int = FIRST_ORDER, waist: float = 0
) -> tuple[Part, ...]:
    """A black body for each region of the smoothed image above this share of its range, the largest first.

    A region is cut where it is narrower than the share `waist` of its greatest width.
    """
    smooth = ndimage.gaussian_filter(image, SMOOTHING / (order * k * grid.step), mode="nearest")
    floor = np.quantile(smooth, BACKGROUND)
    labels, count = ndimage.label(ndimage.binary_fill_holes(smooth > floor + share * (smooth.max() - floor)))
    masks = [labels == label for label in range(1, count + 1)]
    masks = sorted((lobe for mask in masks for lobe in _lobes(mask, waist)), key=lambda mask: -mask.sum())
    least = masks and np.clip(4 / (k * grid.step) ** 2, masks[0].sum() / 20, masks[0].sum())
    return tuple(
        black_body(_rim(mask, grid), order) for mask in masks[:MAX_FITTED_BODIES] if mask.sum() >= least
    )


def blobs(image: Real, grid: Grid, k: float) -> list[Part]:
    """Discs across whose rims the image falls steeply. Unlike a threshold, this parts bodies in a common halo."""
    spectrum = fft.fft2(ndimage.gaussian_filter(image, SPECKLE / (k * grid.step), mode="nearest"))
    frequency = 2 * np.pi * fft.fftfreq(grid.points, grid.step)
    radii, found = np.exp(np.arange(np.log(LEAST_BLOB / k), np.log(grid.extent), RADIUS_STEP)), []
    for radius in radii:
        u = radius * np.hypot(frequency, frequency[:, None])
        edge = fft.ifft2(spectrum * u * special.j1(u)).real / radius**EDGE_POWER
        is_peak = edge == ndimage.maximum_filter(edge, 5)
        found += [(*peak, radius) for peak in zip(edge[is_peak], grid.z[is_peak], strict=True)]
    found.sort(key=lambda each: -each[0])

    def apart(largest: float) -> list[tuple]:
        chosen: list[tuple] = []
        for edge, center, radius in found:
            if chosen and edge < FAINTEST * chosen[0][0]:
                break
            if radius <= largest and all(abs(center - c) > APART * (radius + r) for _, c, r in chosen):
                chosen.append((edge, center, radius))
        return chosen[:MAX_FITTED_BODIES]

    # One large disc round a group may be the strongest, and yet be weaker than the group's members together.
    best = max(
        map(apart, radii), key=lambda discs: sum(e**2 * r**GROUP_POWER for e, _, r in discs), default=[]
    )
    return [disc(center, radius - 1 / k) for _, center, radius in best]


def blurred(parts: Sequence[Part], width: float) -> list[Part]:
    """The parts as one region, blurred by this width. That closes slits, cuts necks and takes off spikes."""
    ring, like = np.concatenate([part.ring for part in parts]), parts[0].with_material_order(0)
    middle = complex(ring.mean())
    grid = Grid(np.abs(ring - middle).max() + 2 * width, 100, (middle.real, middle.imag))
    inside = np.any([encloses(sampled(part.curve, 128), grid.z.ravel()) for part in parts], axis=0)
    image = ndimage.gaussian_filter(inside.reshape(grid.z.shape).astype(float), width / grid.step)
    labels, count = ndimage.label(ndimage.binary_fill_holes(image > 0.5))
    return [
        replace(like, curve=from_polygon(_rim(mask, grid), BLURRED_ORDER), modes=BLURRED_ORDER)
        for mask in (labels == label for label in range(1, count + 1))
        if mask.sum() * grid.step**2 > 3 * width**2
    ]


def _lobes(region: Mask, waist: float) -> list[Mask]:
    if not waist:
        return [region]
    depth = ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
    cores, count = ndimage.label(depth > waist * depth.max())
    distance, nearest = ndimage.distance_transform_edt(cores == 0, return_indices=True)
    is_near = region & (distance < waist * depth.max())
    return [region] if count == 1 else [is_near & (cores[*nearest] == core) for core in range(1, count + 1)]


def black_body(corners: Complex, order: int = FIRST_ORDER) -> Part:
    """A start along a polygon."""
    return Part(from_polygon(corners, order), order)


def disc(center: complex, radius: float) -> Part:
    return Part(ellipse(radius, radius).placed((center.real, center.imag)), 2).offset(0)


def _rim(region: Mask, grid: Grid) -> Complex:
    """The corners along the edge of a region without holes."""
    lines: Any = contour_generator(z=np.pad(region, 1)).lines(0.5)
    return complex(grid.x[0], grid.y[0]) + grid.step * (max(lines, key=len)[:-1] @ [1, 1j] - 1 - 1j)
