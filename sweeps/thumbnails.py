"""Small pictures for web pages."""

import base64
import io

import numpy as np
from PIL import Image


def thumbnail(image: np.ndarray, side: int) -> str:
    """An image [y, x] from its least to its greatest value, as a data URL."""
    from matplotlib import colormaps  # slow to import, and a run that nobody watches needs it only at its end

    scaled = np.nan_to_num((image - image.min()) / max(np.ptp(image), 1e-37))
    picture = Image.fromarray(np.uint8(255 * scaled[::-1])).resize((side, side), Image.Resampling.BOX)
    picture.putpalette(colormaps["viridis"](np.arange(256), bytes=True)[:, :3].tobytes())
    picture.save(buffer := io.BytesIO(), "png")
    return data_url(buffer.getvalue())


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
