"""How closely contours and roads are traced in the drawn pictures of the tests."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import table
from PIL import Image
from scipy.spatial import KDTree

from vbtrack_ros.evaluation.overlay import save_contour
from vbtrack_ros.visual.contour import trace
from vbtrack_ros.visual.settings import ContourSettings

sys.path.append(str(Path(__file__).parents[1] / "test"))
from filming import BEND, DISC, STAR, dense, painted, road

# Outline, start and width.
SHAPES = {
    "Disc": (DISC, (243, 120), None),
    "Star": (STAR, (240, 137), None),
    "Winding road": (road()[2], (141, 121), 14.0),
    "Road with a right angle": (BEND, (60, 58), 14.0),
}
GRAINS = 12.0, 28.0  # The ground's standard deviation, in grey levels. The edges are about 80 high.
SEEDS = 10


def main() -> None:
    """Print the table, and save the first seed's pictures."""
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("-o", "--output", type=Path, default=Path("follow_contours.jpg"))
    output, rows, sheet = command.parse_args().output, [], Image.new("RGB", (320 * len(SHAPES), 240 * len(GRAINS)))
    for column, (name, (outline, start, width)) in enumerate(SHAPES.items()):
        truth = dense(outline)
        truth = truth[((truth > 0) & (truth < (320, 240))).all(axis=1)]
        rows.append([name])
        for row, grain in enumerate(GRAINS):
            pictures = [painted(outline, seed, grain) for seed in range(SEEDS)]
            found = [trace(p, start, ContourSettings(seed=seed), width, None) for seed, p in enumerate(pictures)]
            lines = [np.vstack(contour.sides()) for contour in found]
            error = KDTree(truth).query(np.vstack(lines))[0].mean()
            whole = sum((KDTree(line).query(truth)[0] < 3).mean() > 0.95 for line in lines)
            rows[-1] += [f"{error:.2f}", f"{whole} of {SEEDS}"]
            with tempfile.NamedTemporaryFile(suffix=".png") as file:
                save_contour(pictures[0], found[0], start, Path(file.name))
                sheet.paste(Image.open(file.name), (320 * column, 240 * row))
    print(table(("Shape", "Smooth ground: error, px", "Whole", "Rough ground: error, px", "Whole"), rows))
    sheet.save(output, quality=80)


if __name__ == "__main__":
    main()
