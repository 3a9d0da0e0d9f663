"""Multi-object tracking for ROS 2. The names in `__all__` are the Python interface; all else is internal."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data.cloud_scan import CloudScan
    from .data.laser_scan import LaserScan
    from .data.predictions import Predictions
    from .data.scan import Scan
    from .data.sources import Source
    from .data.tracks import Tracks
    from .errors import InputError
    from .evaluation.messages import score_tracks
    from .evaluation.scenes import score_scene
    from .formats.settings_file import load_settings
    from .settings.settings import Settings
    from .trackers.tracker import Tracker

__all__ = [
    "CloudScan",
    "InputError",
    "LaserScan",
    "Predictions",
    "Scan",
    "Settings",
    "Source",
    "Tracker",
    "Tracks",
    "load_settings",
    "score_scene",
    "score_tracks",
]
__version__ = "0.2.0"

# A checkout has no `msg` package, so it would hide the one that colcon built.
__path__ = extend_path(__path__, __name__)

_HOMES = {
    "CloudScan": ".data.cloud_scan",
    "InputError": ".errors",
    "LaserScan": ".data.laser_scan",
    "Predictions": ".data.predictions",
    "Scan": ".data.scan",
    "Settings": ".settings.settings",
    "Source": ".data.sources",
    "Tracker": ".trackers.tracker",
    "Tracks": ".data.tracks",
    "load_settings": ".formats.settings_file",
    "score_scene": ".evaluation.scenes",
    "score_tracks": ".evaluation.messages",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that programs that only want `vbtrack_ros.msg` need no numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
