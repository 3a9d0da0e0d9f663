"""Draws what tracks claim against what the truth shows: for their position ellipses, and for their existence."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import chdtr

from .alignment import Aligned
from .existence import outcomes
from .score import normalised_errors

LEVELS = np.append(np.linspace(0.0, 0.95, 20), 0.99)  # Of the ellipses.
BINS = np.append(np.linspace(0.0, 0.9, 10), [0.95, 1.01])  # Of existence.
LEAST_COUNT = 10  # A bin with fewer tracks is not drawn.


def _draw_coverage(axes: Axes, name: str, run: Aligned, cutoff: float) -> None:
    if len(squares := normalised_errors(run.truths, run.tracks, cutoff)):
        needed = chdtr(run.tracks[0].position.shape[1], squares)  # The level of the least ellipse that holds the truth.
        axes.plot(LEVELS, (needed < LEVELS[:, None]).mean(axis=1), ".-", label=f"{name} ({len(squares)} matches)")


def _draw_existence(axes: Axes, name: str, run: Aligned, cutoff: float) -> None:
    claim, hit = outcomes(run.truths, run.tracks, cutoff)
    count, claimed, real = (np.histogram(claim, BINS, weights=weights)[0] for weights in (None, claim, hit))
    if (shown := count >= LEAST_COUNT).any():
        axes.plot(claimed[shown] / count[shown], real[shown] / count[shown], "o-", label=f"{name} ({len(claim)} rows)")


def save_reliability(runs: Mapping[str, Aligned], cutoff: float, path: Path) -> None:
    """Write the two reliability diagrams, with a line for each run."""
    figure = Figure(figsize=(10, 5.4 + 0.25 * len(runs)), layout="constrained")
    panels = (
        (_draw_coverage, "Position", "level of the ellipse", "share of true positions inside"),
        (_draw_existence, "Existence", "existence", "share of those tracks that are real"),
    )
    for axes, (draw, title, claimed, observed) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.plot([0, 1], [0, 1], "--", color="grey", label="calibrated")
        for name, run in runs.items():
            draw(axes, name, run, cutoff)
        axes.set(title=title, xlabel=f"claimed: {claimed}", ylabel=f"observed: {observed}")
        axes.text(0.75, 0.08, "too sure", color="grey")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(path)
