"""Small pictures for web pages."""

import base64
import io

import numpy as np
from PIL import Image

# The plots' colours, viridis, from eleven of its values: importing Matplotlib would cost a watched run a second.
_VIRIDIS = np.frombuffer(
    bytes.fromhex("440154 482374 404387 345e8d 29788e 20908c 22a784 44be70 79d151 bdde26 fde724"), np.uint8
).reshape(-1, 3)
PALETTE = np.array(
    [np.interp(np.linspace(0, 10, 256), range(11), part) for part in _VIRIDIS.T], np.uint8
).T.tobytes()
# zlib's higher levels take three times as long, and save a tenth.
COMPRESSION = 2


def thumbnail(image: np.ndarray, side: int) -> str:
    """An image [y, x] from its least to its greatest value, as a data URL."""
    low, high = np.fmin.reduce(image, axis=None), np.fmax.reduce(image, axis=None)
    scaled = np.nan_to_num((image.astype(float) - low) / (float(high) - float(low) or 1))
    picture = Image.fromarray(np.uint8(255 * scaled[::-1])).resize((side, side), Image.Resampling.BOX)
    picture.putpalette(PALETTE)
    picture.save(buffer := io.BytesIO(), "png", compress_level=COMPRESSION)
    return data_url(buffer.getvalue())


def central_slice(weights: np.ndarray) -> int:
    """The position of the slice nearest to the centre of mass, among those with half the greatest weight or more."""
    weights = weights + 1e-9
    heavy = np.flatnonzero(weights >= weights.max() / 2)
    return int(heavy[np.abs(heavy - np.average(np.arange(len(weights)), weights=weights)).argmin()])


def place_of(axis: str, value: float) -> str:
    return f"{axis} = {round(value, 12):z.3g}".replace("-", "−")


def about_slice(axis: str, value: float) -> str:
    across, up = (each for each in "xyz" if each != axis)
    return f"the slice {place_of(axis, value)}, with {across} across and {up} up"


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
