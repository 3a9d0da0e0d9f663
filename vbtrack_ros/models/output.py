"""The output policy that the settings describe: which tracks are published, and how."""

from vbtrack_ros.data.classes import Labels
from vbtrack_ros.kernels.posterior.report import Policy
from vbtrack_ros.settings.scope import is_learnt
from vbtrack_ros.settings.settings import Settings

# A ghost that fools a detector once goes on doing so. So of the good scores that a track remembers, only so many count
# as independent when its existence is published.
INDEPENDENT_SCORES = 2.0


def report_policy(settings: Settings, labels: Labels) -> Policy:
    """Return the output policy."""
    is_calibrated = is_learnt(settings, "ghosts.share")
    is_tempered = is_calibrated and settings.space != "image"  # In an image it costs accuracy, by ending tracks sooner.
    return Policy(
        min_existence=settings.output.min_existence,
        max_position_std=settings.output.max_position_std,
        # Learnt scores give the posterior odds of an object, so they include the prior.
        ghost_odds=1.0 if is_calibrated else settings.ghosts.share / (1 - settings.ghosts.share),
        score_tempering=max(settings.ghosts.memory / INDEPENDENT_SCORES, 1.0) if is_tempered else 1.0,
        # A region is fixed to the image, so it rules out camera motion compensation.
        stabilised=settings.space == "image" and settings.motion.sway and not settings.region,
        class_sizes=labels.class_sizes,
    )
