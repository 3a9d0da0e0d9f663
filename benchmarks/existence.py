"""The calibration of existence, with and without lag, in long simulations of the four scenes' models.

The scenes' own files have only a few hundred tracks of doubtful existence with lag, so their gap is mostly chance.
"""

import itertools

from common import SCENES, parser, table, true_settings

from vbtrack_ros import Settings, Tracker
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.evaluation.existence import calibration
from vbtrack_ros.simulation.scene import simulate

SCANS = {"crossing": 20_000, "faint": 20_000, "plaza": 12_000, "storm": 4_000}
LAGS = 0, 10  # Scans.


def exist_gap(settings: Settings, period: float, scans: int, lag: int, cutoff: float) -> float:
    """Track a simulation of the settings' own model, and score the existence."""
    tracker, truths, estimates = Tracker(settings), [], []
    for truth, (scan,) in itertools.islice(simulate(settings, period, seed=1), scans):
        tracker.update(scan)
        tracks = tracker.tracks()
        truths.append(Estimate(truth.id, truth.position))
        estimates.append(Estimate(tracks.id, tracks.position[:, :2].copy(), None, tracks.existence.copy()))
    return calibration(truths[: scans - lag], estimates[lag:], cutoff).exist_gap


if __name__ == "__main__":
    folder, rows = parser(__doc__).parse_args().folder, []
    for lag in LAGS:
        rows.append([f"{lag} scans"])
        for scene in SCENES:
            changes = {"output.lag": lag * scene.period, "output.min_existence": 0.1}
            model = true_settings(folder / "data/scenes" / scene.name, changes)
            rows[-1].append(f"{exist_gap(model, scene.period, SCANS[scene.name], lag, scene.cutoff):.3f}")
    print(table(("Lag", *(scene.name for scene in SCENES)), rows))
