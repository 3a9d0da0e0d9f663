"""Edge features: maps of gradient-direction histograms, template matching on them, and the contrast across a line.

A box is (left, top, width, height), and a pixel's centre is at (column + 0.5, row + 0.5). A map has one histogram,
called a node, for each square of POOL x POOL pixels. Indices in hot loops are unsigned, which spares numba its test
for negative ones.
"""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Array, Floats
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, unsigned

DIRECTIONS = 8  # Bins of gradient direction, around the whole circle.
CHANNELS = DIRECTIONS + DIRECTIONS // 2  # A node has those bins, and then their sums over opposite directions.
POOL = 2  # Pixels from one node of a map to the next.
# Added to the local gradient magnitude before dividing by it, so that noise in a flat area is not amplified to a
# full edge. In grey levels across two pixels.
NOISE_FLOOR = 4.0
HISTOGRAM_BLUR, MAGNITUDE_BLUR = 2, 4  # Radii, in nodes, over which histograms and that magnitude are averaged.
PIXELS_PER_TAP, MAX_TAPS = 2.5, 3  # `resample` averages one sample for each 2.5 times that it shrinks, up to 3.


@inlined
def _neighbours(position: float, size: int) -> tuple[int, int, float]:
    """Return the two pixels on one axis between which to interpolate a position, and the weight of the second.

    A position outside the image gets the border pixel.
    """
    at = min(max(position - 0.5, 0.0), size - 1.0)
    return unsigned(at), unsigned(min(int(at) + 1, size - 1)), at - int(at)


@no_alloc
def _read_row(
    upper: Array, lower: Array, share: float, starts: Array, shares: Array, blended: Array, out: Array
) -> None:
    """Write one row (count, channels) of `sample`'s result, by bilinear interpolation.

    The flattened rows `upper` and `lower` are first blended into `blended`, with the weight `share` on the lower.
    Each output column then blends the two pixels at the offsets `starts` (count, 2), with `shares` on the second.
    """
    v, channels = np.float32(share), unsigned(out.shape[1])
    for i in range(starts[0, 0], unsigned(starts[-1, 1]) + channels):
        blended[i] = (np.float32(1) - v) * upper[i] + v * lower[i]
    for column in range(unsigned(len(out))):
        left, right, u = unsigned(starts[column, 0]), unsigned(starts[column, 1]), shares[column]
        for c in range(channels):
            out[column, c] = blended[left + c] + u * (blended[right + c] - blended[left + c])


@kernel
def sample(values: Array, box: Floats, count: int) -> Array:
    """Return (h, w, c) values interpolated bilinearly on a grid that covers a box, as (count, count, c)."""
    height, width, channels = values.shape
    rows, out = values.reshape(height, -1), np.empty((count, count, channels), np.float32)
    starts, shares, blended = (
        np.empty((count, 2), np.uint64),
        np.empty(count, np.float32),
        np.empty(rows.shape[1], np.float32),
    )
    for column in range(count):
        left, right, shares[column] = _neighbours(box[0] + (column + 0.5) * box[2] / count, width)
        starts[column, 0], starts[column, 1] = left * unsigned(channels), right * unsigned(channels)
    for row in range(count):
        top, bottom, share = _neighbours(box[1] + (row + 0.5) * box[3] / count, height)
        _read_row(rows[top], rows[bottom], share, starts, shares, blended, out[row])
    return out


@kernel
def resample(image: Array, box: Floats, size: int) -> Array:
    """Return a box of an image, scaled to (size, size, 3) floats.

    If that shrinks it much, several diagonally shifted samples are averaged, to reduce aliasing.
    """
    taps = min(math.ceil(max(box[2], box[3]) / size / PIXELS_PER_TAP), MAX_TAPS)
    out, moved = np.zeros(size * size * 3, np.float32), box.copy()
    for tap in range(taps):
        for axis in range(2):
            moved[axis] = box[axis] + ((tap + 0.5) / taps - 0.5) * box[axis + 2] / size
        values, share = sample(image, moved, size).reshape(-1), np.float32(1 / taps)
        for i in range(len(out)):
            out[i] += share * values[i]
    return out.reshape(size, size, 3)


@no_alloc
def _bin_gradients(patch: Array, votes: Array, magnitude: Array) -> None:
    """Add each pixel's gradient magnitude to its node's histogram, divided between the two nearest directions.

    The gradient is that of the colour channel in which it is largest. `votes` (nodes, nodes, DIRECTIONS) holds the
    histograms, and `magnitude` (nodes, nodes, 1) their sums.
    """
    for row in range(1, patch.shape[0] - 1):
        above, middle, below = patch[row - 1], patch[row], patch[row + 1]
        for column in range(unsigned(1), unsigned(patch.shape[1] - 1)):
            dx, dy, square = 0.0, 0.0, 0.0
            for c in range(3):
                x, y = (
                    middle[column + unsigned(1), c] - middle[column - unsigned(1), c],
                    below[column, c] - above[column, c],
                )
                if x * x + y * y > square:
                    dx, dy, square = x, y, x * x + y * y
            slope = dy / (abs(dx) + abs(dy) + 1e-9)  # Approximates the angle, in quarter turns, without atan2.
            direction = (4 + slope if dx >= 0 else 2 - slope) * (DIRECTIONS / 4)
            first, size, node = int(direction), math.sqrt(square) / POOL**2, column // unsigned(POOL)
            votes[row // POOL, node, unsigned(first % DIRECTIONS)] += size * (1 - (direction - first))
            votes[row // POOL, node, unsigned((first + 1) % DIRECTIONS)] += size * (direction - first)
            magnitude[row // POOL, node, 0] += size


@kernel
def _blur(values: Array, radius: int) -> Array:
    """Return (h, w, c) values smoothed along both axes by a triangular kernel that falls to zero at `radius` nodes.

    The array is treated as flat, so the end of one row is smoothed with the start of the next.
    """
    for stride in (values.shape[2], values.shape[1] * values.shape[2]):
        source, out = values.reshape(-1), np.zeros(values.size, np.float32)
        for offset in range(1 - radius, radius):
            share, shift = np.float32((radius - abs(offset)) / radius**2), offset * stride
            shifted, target = source[max(shift, 0) :], out[max(-shift, 0) :]
            for i in range(len(source) - abs(shift)):
                target[i] += share * shifted[i]
        values = out.reshape(values.shape)
    return values


@kernel
def directions(patch: Array) -> Array:
    """Return the map (nodes, nodes, CHANNELS) of gradient-direction histograms of a square image patch.

    Each histogram is divided by the mean gradient magnitude around it, and its square root is taken.
    """
    size = len(patch) // POOL
    votes, magnitude = np.zeros((size, size, DIRECTIONS), np.float32), np.zeros((size, size, 1), np.float32)
    _bin_gradients(patch, votes, magnitude)
    votes, magnitude = _blur(votes, HISTOGRAM_BLUR), _blur(magnitude, MAGNITUDE_BLUR)
    out = np.zeros((size, size, CHANNELS), np.float32)
    for row in range(size):
        for column in range(size):
            scale = np.float32(1 / (magnitude[row, column, 0] + NOISE_FLOOR))
            for c in range(DIRECTIONS // 2):
                rising, falling = scale * votes[row, column, c], scale * votes[row, column, c + DIRECTIONS // 2]
                out[row, column, c], out[row, column, c + DIRECTIONS // 2] = np.sqrt(rising), np.sqrt(falling)
                out[row, column, c + DIRECTIONS] = np.sqrt(rising + falling)
    return out


@kernel
def responses(nodes: Array, boxes: Floats, template: Array) -> Floats:
    """Return the correlation of a template with a map in each box: the dot product with the map's `sample` there.

    `boxes` (m, 4) is in units of nodes, and `template` is (count, count, CHANNELS).
    """
    out = np.zeros(len(boxes))
    for j in range(len(boxes)):
        out[j] = np.dot(sample(nodes, boxes[j], len(template)).reshape(-1), template.reshape(-1))
    return out


@kernel
def contrasts(image: Array, points: Floats, headings: Floats, length: int) -> Floats:
    """Return the edge strength across short line segments, which is y in Vermaak et al., section 6.3.

    Segment j starts at points[j] and runs for `length` pixels in the direction headings[j]. The image gradient across
    it is averaged along it, and the result is the root mean square of that over the three colours.
    """
    out, total = np.zeros(len(points)), np.zeros(3)
    for j in range(len(points)):
        dx, dy = math.cos(headings[j]), math.sin(headings[j])
        for along in range(length):
            for side in (-1.0, 1.0):
                left, right, u = _neighbours(points[j, 0] + along * dx - side * dy, image.shape[1])
                top, bottom, v = _neighbours(points[j, 1] + along * dy + side * dx, image.shape[0])
                for c in range(3):
                    upper = (1 - u) * image[top, left, c] + u * image[top, right, c]
                    lower = (1 - u) * image[bottom, left, c] + u * image[bottom, right, c]
                    total[c] += side * ((1 - v) * upper + v * lower) / (2 * length)
        for c in range(3):
            out[j] += total[c] ** 2 / 3
            total[c] = 0.0
        out[j] = math.sqrt(out[j])
    return out
