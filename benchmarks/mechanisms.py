"""The mechanisms of the default model, each with a way to turn it off, for `ablation.py`.

Run as a script, this is `vbtrack` without the mechanism that its first argument names.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.cli.main import main
from vbtrack_ros.kernels.extent import duplicates, merging
from vbtrack_ros.sensors import boxes, tracking_frame
from vbtrack_ros.sensors.laser.front_ends import Laser
from vbtrack_ros.trackers import window


class Mechanism(NamedTuple):
    """The measures that it should improve, by set, and either settings or a patch that take it out."""

    measures: dict[str, tuple[str, ...]]
    settings: tuple[str, ...] = ()
    patch: Callable[[], None] = lambda: None


def weighing_with(**changes: float) -> Callable[[], None]:
    """Return a patch that changes how every detection is weighed."""
    usual = tracking_frame._weighing
    return lambda: setattr(tracking_frame, "_weighing", lambda *given: usual(*given)._replace(**changes))


def finding_nothing(module: Any, kernel: str, flags: Callable[..., int]) -> Callable[[], None]:
    """Return a patch after which a kernel that returns flags raises none. `flags` tells their number."""

    def nothing(*arguments: Any) -> Any:
        return np.zeros(flags(*arguments), bool)

    nothing.compile = lambda signature: nothing  # type: ignore[attr-defined]
    return lambda: setattr(module, kernel, nothing)


def keep_duplicates() -> None:
    """Let no box count as another's duplicate."""
    finding_nothing(duplicates, "find_duplicates", lambda model, detections, measured, *_: len(measured))()
    finding_nothing(duplicates, "note_duplicates", lambda overlap, *_: len(overlap))()


def same_for_all_tracks() -> None:
    """Let every sensor's P_D hold for all objects."""
    usual = window._scan_row
    window._scan_row = lambda *given: usual(*given)._replace(faint_share=0.0)


HOTA, MOTA, COVER = ("hota",), ("mota",), ("cover95",)
MECHANISMS = {
    "Scores": Mechanism({"kitti": HOTA, "nuscenes": MOTA, "mot17": HOTA}, patch=weighing_with(weight=0.0)),
    "Learning what they mean": Mechanism(
        {"kitti": HOTA, "nuscenes": MOTA, "mot17": HOTA}, ('learn:=["!sensors.*.neutral_score"]',)
    ),
    "Ghosts": Mechanism({"kitti": HOTA, "nuscenes": MOTA, "radar": MOTA}, ("ghosts.share:=0",)),
    "More noise for a poor score": Mechanism(
        {"nuscenes": COVER, "dance": HOTA, "mot17_yolox": HOTA}, patch=weighing_with(noise_growth=0.0)
    ),
    "Bias in the covariance": Mechanism(
        {"kitti": COVER, "nuscenes": COVER, "people": COVER}, patch=weighing_with(bias_share=0.0)
    ),
    "A track's own P_D": Mechanism(
        {"kitti": HOTA, "radar": (*MOTA, "blinks"), "mot17": HOTA}, patch=same_for_all_tracks
    ),
    "Heavy tails": Mechanism({"kitti": HOTA, "nuscenes": ("switches",), "radar": MOTA}, ("outlier_dof:=1e6",)),
    "Dormancy": Mechanism({"kitti": HOTA, "nuscenes": ("switches",), "mot17": HOTA}, ("dormancy.rate:=0",)),
    "Overlapping boxes": Mechanism(
        {"nuscenes": MOTA, "dance": HOTA, "mot17_yolox": HOTA},
        patch=keep_duplicates,
    ),
    "No sideways speed for a long box": Mechanism(
        {"kitti": ("velocity", "exist_gap"), "radar_lidar": ("velocity",)},
        patch=lambda: setattr(boxes, "MAX_CONTRADICTING", -1.0),
    ),
    "Merging a radar's tracks": Mechanism(
        {"radar": MOTA, "radar_bus": ("precision",)},
        patch=finding_nothing(merging, "merge_bodies", lambda axes, bodies, *_: len(bodies.id)),
    ),
    "A laser's limits on uncertainty": Mechanism(
        {"people": ("switches",), "buildings": ("moving",)},
        patch=lambda: setattr(Laser, "priors", Laser.priors._replace(published_std=np.inf, kept_std=np.inf)),
    ),
}

if __name__ == "__main__":
    MECHANISMS[sys.argv[1]].patch()
    sys.exit(main(sys.argv[2:]))
