"""Turns a calibrated camera's boxes into positions, by the shapes of the bodies that they show.

A box is first located as a new body of its class. If that matches a tracked body, it is located again with what all
cameras have learnt of that body's shape, and then adds to that. Either way the position is this box's alone, so that
the tracker, and not this step, estimates the motion.
"""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Flags, Floats, Ints, Model
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, reshaped, scratch
from vbtrack_ros.kernels.estimation import kalman
from vbtrack_ros.kernels.estimation.attributes import LABELS
from vbtrack_ros.kernels.extent.bodies import Bodies
from vbtrack_ros.kernels.sensing.cut_edges import BOTTOM, IN_THE_OPEN, TOP

from . import ground as grounds
from . import shapes
from .matching import NewBodies, match
from .shapes import ANY_SIZE, ERROR_MEMORY, HYPOTHESES, SPREAD, WEIGHT
from .silhouette import HEIGHT, LENGTH, WIDTH, YAW, Plane, Silhouettes, X, Y, Z

# A body's row in the cameras' memory: the time of its latest box, its class, the number of its boxes, whether it has
# voted on the ground, the usual size that it began with, and its bank.
TIME, LABEL, BOXES, HAS_VOTED, USUAL, BANK = 0, 1, 2, 3, 4, 8
MEMORY_COLUMNS, BANK_SHAPE = BANK + HYPOTHESES * shapes.COLUMNS, (HYPOTHESES, shapes.COLUMNS)
MAX_RANGE_ERROR = 0.4  # A box whose range has a larger relative std stays a bearing.
SETTLED = 8  # With this box, counted from its first, a body tells of the ground and of its class's size.
LEARNT_SPREAD = 0.15  # It does the latter if its height is known to this relative std without that class.
# The bank's log odds that a body moves, up to this limit, are passed on to the tracker once in so many seconds.
MAX_LOG_MOVING, MOVING_TIME = 2.0, 0.3
BIAS_SHARE = 0.5  # Of the bank's covariance. The rest is noise, which the tracker's own covariance holds.


class Ranged(NamedTuple):
    """What m boxes show, in the tracking frame."""

    centre: Floats  # (m, 3) NaN for a box that has no range.
    covariance: Floats  # (m, 3, 3) Of that, from the box's noise and from the doubt about the body's shape.
    bias: Floats  # (m, 3, 3) Of the error that is left after all of the body's boxes.
    shape: Floats  # (m, 4) Length, width, height, and heading or NaN.
    log_moving: Floats  # (m,) As in `Detections`.
    is_example: Flags  # (m,) `shape` is a new sample of its class's.


class Scene(NamedTuple):
    """What one scan's boxes are located with."""

    time: float
    dt: float  # Since this camera's last scan.
    heading: float  # Of the camera.
    level: float  # Of the ground, if it is given. NaN: there is none. inf: it is to be found.
    label: Ints  # (m,)
    usual: Floats  # (m, 4) The size that is expected of each box's body, as `shapes` defines it.


@inlined
def _distance(model: Model, boxes: Silhouettes, j: int, bodies: Bodies, i: int) -> float:
    """Return how far along the ray of box j the tracker has body i."""
    square = reached = 0.0
    for a in range(len(model.axes)):
        square, reached = square + (bodies.mean[i, a] - boxes.origin[a]) ** 2, reached + boxes.ray[j, a] ** 2
    return math.sqrt(square / max(reached, 0.01))


@inlined
def _has_range(origin: Floats, centre: Floats, covariance: Floats) -> bool:
    square = (centre[X] - origin[X]) ** 2 + (centre[Y] - origin[Y]) ** 2 + (centre[Z] - origin[Z]) ** 2
    return bool(covariance[X, X] + covariance[Y, Y] + covariance[Z, Z] < MAX_RANGE_ERROR**2 * square)


@no_alloc
def _write_shape(bank: Floats, shape: Floats) -> None:
    """Write the size and the heading of a bank's best hypothesis. A round body is as long as wide."""
    mean = shapes.gaussian(bank[shapes.best_of(bank)])[0]
    for a in range(4):
        shape[a] = mean[WIDTH if a == 0 and math.isnan(mean[YAW]) else LENGTH + a]


@no_alloc
def _learn_ground(
    boxes: Silhouettes,
    j: int,
    scene: Scene,
    ground: Plane,
    row: Floats,
    state: Floats,
    votes: Floats,
    bank: Floats,
    work: Floats,
) -> None:
    """Let a whole box of a known class tell where the ground is, by its usual size alone."""
    if math.isnan(scene.usual[j, SPREAD]) or max(boxes.cut[j, TOP], boxes.cut[j, BOTTOM]) > IN_THE_OPEN:
        return
    foot, spread, none = scratch((3,)), scratch((3, 3)), Plane(math.nan, ground.slope, 0.0, 0.0)
    shapes.begin(boxes, j, scene.usual[j], none, scene.heading, bank)
    shapes.locate(boxes, j, none, 0.0, bank, work, foot, spread)
    mean, covariance = shapes.gaussian(work[shapes.best_of(work)])
    if math.isfinite(mean[Z] + covariance[Z, Z]):
        if row[BOXES] >= SETTLED and not row[HAS_VOTED]:
            row[HAS_VOTED] = 1.0
            grounds.vote(mean, state, votes)
        grounds.observe(mean, covariance, min(scene.dt / ERROR_MEMORY, 1.0), state)


@no_alloc
def _begin(boxes: Silhouettes, j: int, scene: Scene, ground: Plane, row: Floats, work: Floats) -> None:
    """Fill a body's row of the memory from box j."""
    bank = reshaped(row[BANK:], BANK_SHAPE)
    shapes.begin(boxes, j, scene.usual[j], ground, scene.heading, work)
    shapes.locate(boxes, j, ground, 0.0, work, bank, scratch((3,)), scratch((3, 3)))
    shapes.normalise(bank)
    row[TIME], row[LABEL], row[BOXES], row[HAS_VOTED] = scene.time, scene.label[j], 1.0, 0.0
    kalman.copy_entries(scene.usual[j], row[USUAL:BANK])


@no_alloc
def _follow(
    boxes: Silhouettes, j: int, scene: Scene, ground: Plane, distance: float, row: Floats, work: Floats, out: Ranged
) -> None:
    """Locate box j by the shape in a body's row of the memory, and then update that row."""
    bank, dt = reshaped(row[BANK:], BANK_SHAPE), max(scene.time - row[TIME], 0.0)
    shapes.predict(dt, row[USUAL:BANK], ground, boxes.origin, row[BOXES] == 1.0, bank)
    shapes.locate(boxes, j, ground, distance, bank, work, out.centre[j], out.covariance[j])
    weights = min(scene.dt / ERROR_MEMORY, 1.0), min(dt / ERROR_MEMORY, 1.0)
    shapes.update(boxes, j, ground, weights, distance, bank)
    row[TIME], row[BOXES] = row[TIME] + dt, row[BOXES] + 1.0
    shapes.write_centre(bank, scratch((3,)), out.bias[j])
    _write_shape(bank, out.shape[j])
    odds = min(max(shapes.log_odds_of_moving(bank), -MAX_LOG_MOVING), MAX_LOG_MOVING)
    out.log_moving[j] = odds * min(dt / MOVING_TIME, 1.0)
    mean, covariance = shapes.gaussian(bank[ANY_SIZE])
    out.is_example[j] = row[BOXES] == SETTLED and covariance[HEIGHT, HEIGHT] < (LEARNT_SPREAD * mean[HEIGHT]) ** 2


@kernel
def range_boxes(
    model: Model, boxes: Silhouettes, scene: Scene, bodies: Bodies, memory: Floats, ground_state: Floats, votes: Floats
) -> Ranged:
    """Return what a scan's boxes show. Update the bodies' rows of `memory`, and the `ground`'s state and votes."""
    count, is_sought, origin = len(scene.label), scene.level == math.inf, boxes.origin
    new, spread = NewBodies(scene.label, np.empty((count, 4)), np.empty(count)), np.empty((count, 3, 3))
    out = Ranged(np.empty((count, 3)), spread, spread.copy(), new.shape, np.zeros(count), np.zeros(count, np.bool_))
    bank, work, known = np.empty(BANK_SHAPE), np.empty(BANK_SHAPE), np.full((len(memory), 4), math.nan)
    grounds.follow(origin, ground_state, votes)
    ground = grounds.plane_of(ground_state, votes) if is_sought else grounds.given_plane(scene.level)
    for j in range(count):
        shapes.begin(boxes, j, scene.usual[j], ground, scene.heading, bank)
        shapes.locate(boxes, j, ground, 0.0, bank, work, out.centre[j], out.covariance[j])
        kalman.copy_entries(out.covariance[j], out.bias[j])
        _write_shape(work, new.shape[j])
        new.log_likelihood[j] = work[shapes.best_of(work), WEIGHT]
    for i in range(len(memory)):
        if memory[i, BOXES] > 0.0:
            _write_shape(reshaped(memory[i, BANK:], BANK_SHAPE), known[i])
    for j, i in enumerate(match(model, boxes, ground, bodies, known, new)):
        if i != NONE and is_sought and (memory[i, HAS_VOTED] != 1.0 or votes[0] <= grounds.FIRST_AGREEING):
            _learn_ground(boxes, j, scene, ground, memory[i], ground_state, votes, bank, work)
        if i != NONE and (memory[i, LABEL] == scene.label[j] or memory[i, LABEL] == bodies.attributes[i, LABELS]):
            _follow(boxes, j, scene, ground, _distance(model, boxes, j, bodies, i), memory[i], work, out)
        elif i != NONE and _has_range(origin, out.centre[j], out.covariance[j]):
            _begin(boxes, j, scene, ground, memory[i], work)
        if not _has_range(origin, out.centre[j], out.covariance[j]):
            out.centre[j, X] = math.nan
    return out
