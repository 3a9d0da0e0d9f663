"""A run seen from above. Needs matplotlib."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..kernels.arrays import Floats
from ..models.drawing import colour, ellipse
from ..models.simulation import Truth
from .score import Estimate


def _paths(frames: Sequence[Truth] | Sequence[Estimate]) -> dict[int, Floats]:
    points = defaultdict(list)
    for frame in frames:
        for name, position in zip(frame.id.tolist(), frame.position, strict=True):
            points[name].append(position[:2])
    return {name: np.array(path) for name, path in points.items()}


def draw(
    path: Path,
    title: str,
    region: Sequence[float],
    detections: Mapping[str, Floats],
    robot: Floats,
    truths: Sequence[Truth],
    estimates: Sequence[Estimate],
) -> None:
    """Save a picture of each sensor's detections, the robot's and the true paths, and the tracks."""
    figure = Figure(figsize=(10, 7.6), dpi=110, layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)", title=title)
    axes.set(xlim=np.add(region[:2], (-1, 1.5)), ylim=np.add(region[2:4], (-1, 1)))  # Room for the ids.
    keys = []
    for (sensor, points), shade in zip(detections.items(), itertools.cycle(("0.6", "#d9b38c"))):
        keys += axes.plot(*points.T, ".", markersize=2.5, color=shade, label=f"{sensor} detections")
    keys += axes.plot(*robot.T, "--s", color="0.25", markevery=[-1], label="robot")
    for line in _paths(truths).values():
        axes.plot(*line.T, color="black", linewidth=0.9, zorder=3)
    for name, line in _paths(estimates).items():
        axes.plot(*line.T, color=colour(name), linewidth=3, alpha=0.85, marker="o", markersize=4, markevery=[-1])
        axes.annotate(str(name), line[-1], xytext=(7, 5), textcoords="offset points", fontsize=9)
    for name, position, covariance in zip(*estimates[-1], strict=True):
        axes.fill(*(position + ellipse(covariance)).T, color=colour(name), alpha=0.4)
    keys += [
        Line2D([], [], color="black", linewidth=0.9, label="truth"),
        Line2D([], [], color=colour(1), linewidth=3, label="tracks, with id and 95 % ellipse"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=5, markerscale=1.5, frameon=False)
    figure.savefig(path)
