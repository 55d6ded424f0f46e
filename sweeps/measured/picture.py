"""The picture of one image, with a fit's curves or its map of the index, and its residual."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmcore import Fit, Reconstruction, Verdict
from fmcore.methods.outputs import REFRACTIVE_INDEX
from sweeps.plotting.maps import draw_maps, index_limits
from sweeps.plotting.style import draw_image, legend_below, new_figure
from sweeps.plotting.text import wrapped


def picture(dataset: xr.Dataset, result: Reconstruction, unit: str) -> Figure:
    fit, attrs = result.fit, dataset.attrs
    ranges = {
        n: dict.fromkeys(f"{v:.4g}" for v in (np.min(attrs[n]), np.max(attrs[n]))) for n in "kR" if n in attrs
    }
    set_up = ", ".join(f"{name} = {' to '.join(ends)}" for name, ends in ranges.items())
    remark = " (TE)" if attrs.get("polarisation") == "TE" else ""
    lines = [
        f"{attrs['source']}{remark}: {attrs['method']}, {set_up}",
        *attrs.get("summary", "").splitlines(),
    ]
    lines += ["The band is two standard deviations to each side"] if fit and fit.bodies else []
    lines += [f"Caution: {fit.verdict.explanation}"] if fit and fit.verdict != Verdict.TRUSTED else []
    if result.indicator.ndim == 3:
        from sweeps.plotting.volumes import draw_volumes  # its libraries would slow every image in the plane

        return draw_volumes([dataset], [""], "\n".join(lines))
    figure = _in_the_plane(dataset, result, unit)
    figure.suptitle(wrapped("\n".join(lines), figure.get_figwidth() - 0.3, 8.5), fontsize=8.5)
    return figure


def _in_the_plane(dataset: xr.Dataset, result: Reconstruction, unit: str) -> Figure:
    is_map = REFRACTIVE_INDEX in dataset and set(dataset[REFRACTIVE_INDEX].dims) == {"x", "y"}
    columns = 2 if is_map else 1 + ("residual" in dataset)
    figure = new_figure(6 * columns, 10 if is_map else 5.6)
    axes = list(figure.subplots(1 + is_map, columns, squeeze=False).flat)
    if "residual" in dataset:
        _draw_residual(figure, axes[-1], dataset)
    elif is_map:
        axes[-1].remove()
    if is_map:
        index = dataset[REFRACTIVE_INDEX].transpose("y", "x").values
        draw_maps(axes[:3], {"": index}, dataset["x"].values, dataset["y"].values, index_limits([index]))
        for each, symbol in zip(axes, ("Re n", "Im n"), strict=False):
            figure.colorbar(each.images[0], label=symbol)
        legend_below(axes[2], 9)
    else:
        _draw_indicator(figure, axes[0], dataset, result.fit)
    for each in axes[: 1 + is_map]:
        each.locator_params(nbins=5)
        each.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    return figure


def _draw_indicator(figure: Figure, axes: Axes, dataset: xr.Dataset, fit: Fit | None) -> None:
    image, name = (
        (fit.retrieved, "retrieved image")
        if fit and fit.retrieved is not None
        else (dataset["indicator"].values, "indicator")
    )
    figure.colorbar(draw_image(axes, image, dataset["x"].values, dataset["y"].values), label=name)
    for body in fit.bodies if fit else ():
        ring, sigma = np.append(body.boundary, body.boundary[0]), np.append(body.sigma, body.sigma[0])
        normal = -1j * np.exp(1j * np.angle(np.gradient(ring)))
        band = np.concatenate([ring + 2 * sigma * normal, (ring - 2 * sigma * normal)[::-1]])
        axes.fill(band.real, band.imag, color="#ff3030", alpha=0.35, linewidth=0)
        axes.plot(ring.real, ring.imag, color="#ff3030", linewidth=0.8)


def _draw_residual(figure: Figure, axes: Axes, dataset: xr.Dataset) -> None:
    """Of several measurements, the first. The colours span the values that were kept, so faults stand out."""
    title = ""
    if "measurement" in dataset.dims:
        dataset, title = dataset.isel(measurement=0), f"at k = {dataset.attrs['k'][0]:.4g}"
    residual = dataset["residual"].sortby("receiver")
    is_kept = (dataset["bad_receiver"] == 0) & (dataset["bad_source"] == 0) & (dataset["spike"] == 0)
    limit = float(abs(residual).where(is_kept).max()) or 1
    mesh = axes.pcolormesh(
        np.degrees(residual["incident"].values),
        np.degrees(residual["receiver"].values),
        residual.values,
        cmap=colormaps["RdBu_r"].with_extremes(bad="0.75"),
        vmin=-limit,
        vmax=limit,
    )
    figure.colorbar(
        mesh,
        label="residual: fitted moduli less data" + (" (grey: no value)" if residual.isnull().any() else ""),
    )
    axes.set(xlabel="incident direction (°)", ylabel="receiver (°)", title=title)
