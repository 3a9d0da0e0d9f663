"""Figure 4 of Rezatofighi et al., "Joint Probabilistic Data Association Revisited": what m buys and costs."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import table
from matplotlib.figure import Figure

from vbtrack_ros import Scan, Settings, Tracker, load_settings
from vbtrack_ros.data.classes import Labels
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.data.faults import Faults
from vbtrack_ros.evaluation.ospa import ospa_t
from vbtrack_ros.kernels.association import clusters, m_best
from vbtrack_ros.kernels.core.arrays import Floats, Priors
from vbtrack_ros.kernels.hypotheses import multiscan_assignment, multiscan_bp
from vbtrack_ros.simulation.scene import Truth
from vbtrack_ros.trackers.core import TrackerCore
from vbtrack_ros.trackers.jpda import Jpda, Level
from vbtrack_ros.trackers.warm_up import warm_up

M = (1, 2, 3, 5, 10, 20, 30, 50, 100)
ALL = 2000  # So many assignments stand in for all.
METHODS = {"1 frame": "jpda_mbest", "3 frames": "jpda_multiframe"}
SCANS, MEETING, CUTOFF = 40, 20, 3.0
MODEL = {
    "region": [-30, 30, -30, 30],
    "motion.model": "cv",
    "motion.accel_density": 0.02,
    "birth": {"rate": 0.05, "speed_std": 0.7},
    "mean_lifetime": 40,
    "sensors.a": {"position_std": 0.1**0.5, "detection_probability": 0.7, "clutter_rate": 3},
}


def episode(seed: int) -> tuple[list[Truth], list[Scan]]:
    """Section 6.1: three targets cross, and of those within 1 of each other only one can be detected."""
    random = np.random.default_rng(seed)
    angle = random.uniform(0, 2 * np.pi) + np.array([0, 2.1, 4.2]) / 2
    meeting = random.normal(0, 0.5, (3, 2)), 0.7 * np.column_stack((np.cos(angle), np.sin(angle)))
    noise, states = np.linalg.cholesky(0.02 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])), {MEETING: meeting}
    for way, times in ((1, range(MEETING + 1, SCANS)), (-1, range(MEETING - 1, -1, -1))):
        for k in times:
            (position, velocity), kick = states[k - way], random.normal(size=(3, 2, 2)) @ noise.T
            states[k] = position + way * velocity + kick[..., 0], velocity + way * kick[..., 1]
    truths, scans = [Truth(k, np.arange(3), *states[k]) for k in range(SCANS)], []
    for truth in truths:
        points = random.permutation(truth.position)
        hidden = np.tril(np.linalg.norm(points[:, None] - points, axis=2) < 1, -1).any(1)
        seen = random.normal(points[~hidden & (random.random(3) < 0.7)], 0.1**0.5)
        scans.append(Scan(truth.time, np.r_[seen, random.uniform(-30, 30, (random.poisson(3), 2))]))
    return truths, scans


class Audited(Jpda):
    """Records, for each scan, the part of the probability that the m best of its clusters leave out."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, Labels(settings), Faults())
        self.left_out: list[Floats] = []

    def _costs(self, priors: Priors, level: Level) -> Iterator[Floats]:
        if self._recipe.joint:
            claims = multiscan_bp.multiscan_problem(self.window.scans, self.window.detections, priors, level.hypotheses)
            found = multiscan_assignment.find_track_clusters(claims, level.hypotheses)
            for c in range(len(found.track_offset) - 1):
                yield multiscan_assignment.rank_choices(
                    multiscan_assignment.cluster_program(claims, level.hypotheses, found, c), ALL
                )[0]
        else:
            found = clusters.find_clusters(level.pairs)
            for c in range(len(found.track_offset) - 1):
                yield m_best.rank_assignments(clusters.extract(level.pairs, found, c), ALL, 0.0)[0]

    def _weigh(self, priors: Priors, level: Level) -> tuple[Floats, Floats]:
        kept = np.ones(len(M))
        for costs in self._costs(priors, level):
            mass = np.exp(costs[0] - costs).cumsum()
            kept *= mass[np.minimum(M, len(mass)) - 1] / mass[-1]
        self.left_out.append(1 - kept)
        return super()._weigh(priors, level)


def missing_mass(settings: Settings, scans: list[Scan]) -> Floats:
    """Return (scans, len(M))."""
    method, core = Audited(settings), TrackerCore(settings)
    for scan in scans:
        if measured := core.measure(scan):
            method.update(measured.measurements)
    return np.array(method.left_out)


def track(settings: Settings, truths: list[Truth], scans: list[Scan]) -> tuple[float, float]:
    """Return the milliseconds that a run takes, and its OSPA-T location error."""
    tracker, estimates, began = Tracker(settings), [], time.perf_counter()
    for scan in scans:
        tracker.update(scan)
        tracks = tracker.tracks()
        estimates.append(Estimate(tracks.id, tracks.position[:, :2], tracks.covariance[:, :2, :2]))
    return 1000 * (time.perf_counter() - began), ospa_t(truths, estimates, CUTOFF, CUTOFF)[:, 0].mean()


def measure(tracker: str, episodes: list[tuple[list[Truth], list[Scan]]]) -> Floats:
    """Return (4, len(M)): missing mass in per cent over all scans and near the meeting, time, and error."""
    chosen = [load_settings(None, {**MODEL, "tracker": tracker, "jpda.hypotheses": m}) for m in M]
    warm_up(chosen[-1], print)
    missing = 100 * np.mean([missing_mass(chosen[-1], scans) for _, scans in episodes], axis=0)
    runs = np.mean([[track(settings, *one) for settings in chosen] for one in episodes], axis=0)
    return np.array([missing.mean(0), missing[MEETING - 2 : MEETING + 5].mean(0), *runs.T])


def main() -> None:
    """Print the table and save the figure."""
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--runs", type=int, default=100)
    command.add_argument("-o", "--output", type=Path, default=Path("m_best.png"))
    arguments = command.parse_args()
    episodes = [episode(seed) for seed in range(arguments.runs)]
    results = {name: measure(tracker, episodes) for name, tracker in METHODS.items()}
    titles = "Missing mass, %", "Missing mass at the crossing, %", "Time for a run, ms", "OSPA-T location error"
    rows = [
        [f"{title}: {name}", *(f"{v:.3g}" if v > 1e-3 else "<0.001" for v in result[at])]
        for at, title in enumerate(titles)
        for name, result in results.items()
    ]
    print(table(("m", *map(str, M)), rows))

    figure = Figure(figsize=(11, 3.4), dpi=100, layout="constrained")
    mass, cost, error = figure.subplots(1, 3)
    for number, (name, result) in enumerate(results.items()):
        mass.plot(M, result[1], f"C{number}--", label=f"{name}, at the crossing")
        for axes, at in ((mass, 0), (cost, 2), (error, 3)):
            axes.plot(M, result[at], f"C{number}.-", label=name)
            axes.set(xscale="log", xlabel="m", title=titles[at])
    mass.axhline(1, color="0.6", linewidth=0.8)
    mass.set(yscale="log", ylim=(1e-3, 100))
    cost.set_ylim(0, 1.2 * cost.get_ylim()[1])
    mass.legend(fontsize=8, loc="lower left")
    error.legend()
    figure.savefig(arguments.output)


if __name__ == "__main__":
    main()
