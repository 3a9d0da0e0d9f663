"""The output policy that the settings describe: which tracks are published, and how."""

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.kernels.posterior.report import Policy
from vbtrack_ros.settings.settings import Settings


def report_policy(settings: Settings, labels: Labels) -> Policy:
    """Return the output policy."""
    return Policy(
        min_existence=settings.output.min_existence,
        max_position_std=settings.output.max_position_std,
        # A region is fixed to the image, so it rules out camera motion compensation.
        stabilised=settings.space == "image" and settings.motion.sway and not settings.region,
        class_sizes=labels.class_sizes,
    )
