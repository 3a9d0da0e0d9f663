"""Images as (h, w, 3) RGB bytes, and their calibration."""

import io
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.arrays import Array
from ...models.calibration import Calibration

# Bytes a pixel, and which of them are red, green and blue.
_ENCODINGS = {
    "rgb8": (3, [0, 1, 2]),
    "bgr8": (3, [2, 1, 0]),
    "rgba8": (4, [0, 1, 2]),
    "bgra8": (4, [2, 1, 0]),
    "mono8": (1, [0, 0, 0]),
    "8uc1": (1, [0, 0, 0]),
    "8uc3": (3, [2, 1, 0]),
}


def decompress(data: bytes) -> Array:
    """Read a JPEG or PNG file's bytes. Raises ValueError if they are none."""
    try:
        from PIL import Image
    except ImportError:
        raise InputError("reading compressed images needs Pillow: pip install pillow") from None
    try:
        with Image.open(io.BytesIO(data), formats=("JPEG", "PNG")) as image:
            return np.array(image.convert("RGB"))
    except Exception as error:  # Pillow's decoders fail in many ways.
        raise ValueError(f"not a whole JPEG or PNG image ({type(error).__name__})") from None


def pixels_of(message: Any) -> Array:
    """Read an Image or CompressedImage. Raises ValueError for one that cannot be read."""
    if hasattr(message, "format"):
        return decompress(bytes(message.data))
    if message.encoding.lower() not in _ENCODINGS:
        raise ValueError(f"the encoding {message.encoding!r} is none of {', '.join(_ENCODINGS)}")
    depth, channels = _ENCODINGS[message.encoding.lower()]
    height, width, step = message.height, message.width, message.step
    if not height * width or step < width * depth or len(message.data) < height * step:
        raise ValueError(f"the image's {len(message.data)} bytes do not make {height} rows of {width} pixels")
    return np.ndarray((height, width, depth), np.uint8, message.data, 0, (step, depth, 1)).take(channels, axis=2)


def calibration_of(message: Any) -> Calibration:
    """Read a CameraInfo, allowing for its region of interest and binning. ROS 1 names its matrices in capitals."""
    k, p, d = (np.array(getattr(message, n if hasattr(message, n) else n.upper()), float) for n in "kpd")
    roi, across, down = message.roi, max(message.binning_x, 1), max(message.binning_y, 1)
    crop = np.array([[1 / across, 0, -roi.x_offset / across], [0, 1 / down, -roi.y_offset / down], [0, 0, 1]])
    size = (roi.width or message.width) / across, (roi.height or message.height) / down
    rectified = crop @ p.reshape(3, 4) if p[0] > 0 and p[5] > 0 else None
    raw = crop @ k.reshape(3, 3) if k[0] > 0 and k[4] > 0 else None
    fisheye = message.distortion_model in ("equidistant", "fisheye")
    return Calibration(size if min(size) >= 1 else None, raw, rectified, np.append(d, np.zeros(8))[:8], fisheye)
