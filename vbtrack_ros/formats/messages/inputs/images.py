"""Images as (h, w, 3) RGB bytes, and their calibration."""

import io
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Array
from vbtrack_ros.sensors.camera.calibration import Calibration

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".ppm", ".pgm", ".tif", ".tiff", ".webp")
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


def pillow() -> Any:
    """Import Pillow's module Image, or raise an `InputError` that says how to install it."""
    try:
        from PIL import Image
    except ImportError:
        raise InputError("compressed images and pictures need Pillow: pip install 'vbtrack_ros[images]'") from None
    return Image


def _decode(data: bytes, formats: tuple[str, ...], upright: bool) -> Array:
    library = pillow()
    try:
        with library.open(io.BytesIO(data), formats=formats) as image:
            shown = import_module("PIL.ImageOps").exif_transpose(image) if upright else image
            if shown.mode.startswith(("I", "F")):  # Pillow would clip deep greys, and few cameras fill their range.
                grey = np.nan_to_num(np.array(shown, float), posinf=0).clip(min=0)
                shown = library.fromarray((255 * grey / (grey.max() or 1)).round().astype(np.uint8))
            return np.array(shown.convert("RGB"))
    except Exception as error:  # Pillow's decoders fail in many ways.
        raise ValueError(f"not a whole {' or '.join(formats)} image ({type(error).__name__})") from None


def decompress(data: bytes) -> Array:
    """Decode the bytes of a JPEG or PNG file. Raises ValueError for anything else."""
    return _decode(data, ("JPEG", "PNG"), False)


def read_image(path: Path) -> Array:
    """Read an image file, turned upright as a viewer would show it. Raises ValueError if that fails."""
    try:
        return _decode(path.read_bytes(), ("JPEG", "PNG", "BMP", "PPM", "TIFF", "WEBP"), True)
    except OSError as error:
        raise ValueError(error.strerror) from None


def unpack(deserialise: Callable[[bytes, str], Any], data: bytes, message_type: str) -> Any:
    """Deserialise a message. Raises ValueError for one that is damaged."""
    try:
        return deserialise(data, message_type)
    except Exception as error:  # Damaged bytes fail in the deserialiser in any number of ways.
        raise ValueError(f"not a whole {message_type} ({type(error).__name__})") from None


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
    k, p, d = (np.asarray(getattr(message, n if hasattr(message, n) else n.upper()), float) for n in "kpd")
    roi, across, down = message.roi, max(message.binning_x, 1), max(message.binning_y, 1)
    left, top, width, height = roi.x_offset, roi.y_offset, roi.width or message.width, roi.height or message.height
    crop = np.array([[1 / across, 0, -left / across], [0, 1 / down, -top / down], [0, 0, 1]])
    size = width / across, height / down
    rectified = crop @ p.reshape(3, 4) if p[0] > 0 and p[5] > 0 else None
    raw = crop @ k.reshape(3, 3) if k[0] > 0 and k[4] > 0 else None
    fisheye = message.distortion_model in ("equidistant", "fisheye")
    distortion = np.append(d, np.zeros(8))[:8]
    return Calibration(size if min(size) >= 1 else None, raw, rectified, distortion, fisheye, message.header.frame_id)
