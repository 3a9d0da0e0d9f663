"""What is kept of each track's travel, and what a cloud's objects and other points mean for the tracker."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Floats, Ints
from vbtrack_ros.kernels.core.jit import kernel
from vbtrack_ros.kernels.extent.bodies import Bodies, centre, footprint, to_axes
from vbtrack_ros.kernels.posterior.body import least_speed

from .clusters import Groups, Tracks
from .views import COLUMNS, MAX_HEIGHT, MOVER, MOVING, STILL, Views, column_of

# A track's record: where it was first seen to move, for how many seconds it has been, and when it last had an object.
START, MOVED_FOR, LAST_FOUND, RECORD_COLUMNS = 0, 2, 3, 4
# A mover has gone so many metres and a quarter of its length, or twice that if its course is unsure, and has shown
# motion for so many seconds.
TRAVEL, TRAVEL_TIME = 0.6, 0.35
LEAST_SHARE = 0.2  # Of an object's samples, for it to show motion.
CREEPING = 0.25  # m/s. A track that is surely faster has the heading of its travel. One that is slower is structure.
HIDING_HEIGHT = 0.7  # m. Lower things hide no object.
# An object's evidence rises by the first for each unit of the share that has moved, from 0 at the second, up to a
# mover's. With few samples that share counts for less.
EVIDENCE_GAIN, NEUTRAL_SHARE, MOVER_EVIDENCE, FEW_SAMPLES = 10.0, 0.35, 4.0, 6.0


@kernel
def tracks_in_view(bodies: Bodies, records: Floats, origin: Floats, turn: float) -> Tracks:
    """Return the bodies in a level frame at this `origin`, whose axes are the tracking frame's after a `turn`."""
    count, d, cosine, sine = len(bodies.id), bodies.mean.shape[1] // 2, math.cos(turn), math.sin(turn)
    flags = np.empty((2, count), np.bool_)
    out = Tracks(np.empty((count, 2)), np.empty((count, 2)), np.empty(count), np.empty((count, 3)), flags[0], flags[1])
    for i in range(count):
        (x, y), mean, covariance = centre(bodies, i), bodies.mean[i], bodies.covariance[i]
        out.centre[i, 0], out.centre[i, 1] = to_axes(cosine, sine, x - origin[0], y - origin[1])
        out.velocity[i, 0], out.velocity[i, 1] = to_axes(cosine, sine, mean[d], mean[d + 1])
        yaw, out.box[i, 1], out.box[i, 2] = footprint(bodies.attributes[i])
        out.box[i, 0], out.std[i] = yaw - turn, math.sqrt((covariance[0, 0] + covariance[1, 1]) / 2)
        out.has_course[i], out.is_mover[i] = (
            least_speed(d, mean, covariance) > CREEPING,
            records[i, MOVED_FOR] == math.inf,
        )
    return out


@kernel
def note_travel(bodies: Bodies, groups: Groups, tracks: Tracks, dt: float, records: Floats) -> Floats:
    """Update the tracks' records, and return each object's log likelihood ratio of moving against being structure.

    An error of the sensor's pose makes structure seem to enter free space too, but that goes nowhere.
    """
    evidence = np.empty(len(groups.body))
    for g, i in enumerate(groups.body):
        share = groups.share[g] * groups.moved[g] / (groups.moved[g] + FEW_SAMPLES)
        evidence[g] = min(EVIDENCE_GAIN * (share - NEUTRAL_SHARE), MOVER_EVIDENCE)
        if i == NONE:
            continue
        record, mean = records[i], bodies.mean[i]
        if math.isnan(record[MOVED_FOR]):
            record[START], record[START + 1], record[MOVED_FOR] = mean[0], mean[1], 0.0
        record[MOVED_FOR] += dt * (groups.share[g] > LEAST_SHARE)
        travel = math.hypot(mean[0] - record[START], mean[1] - record[START + 1])
        if record[MOVED_FOR] > TRAVEL_TIME and travel > (TRAVEL + tracks.box[i, 1] / 4) * (2 - tracks.has_course[i]):
            record[MOVED_FOR] = math.inf
        if record[MOVED_FOR] == math.inf:
            evidence[g] = MOVER_EVIDENCE
        elif travel < CREEPING * (record[MOVED_FOR] - dt):
            evidence[g] = -MOVER_EVIDENCE
    return evidence


@kernel
def labels_of(groups: Groups, samples: Ints, tracks: Tracks) -> Ints:
    """Return what each sample has hit, for the memory."""
    labels = np.empty_like(samples)
    for at, j in enumerate(samples):
        g = groups.of_point[j]
        labels[at] = (
            STILL if g == NONE else MOVER if groups.body[g] != NONE and tracks.is_mover[groups.body[g]] else MOVING
        )
    return labels


@kernel
def depth_buffer(views: Views, points: Floats, height: Floats, groups: Groups, lengths: Floats) -> Floats:
    """Return the depth buffer of the new sweep. An object of these `lengths` hides only what lies beyond its own body.

    So a track that another sensor has on something that stands is hidden, and the cloud's silence says nothing of it.
    Nor does it where the sensor does not look.
    """
    out, has_column = np.empty(COLUMNS), views.has_column[views.head[0]]
    for c in range(COLUMNS):
        out[c] = math.inf if has_column[c - 1] or has_column[c] or has_column[(c + 1) % COLUMNS] else 0.0
    for j, g in enumerate(groups.of_point):
        if HIDING_HEIGHT < height[j] < MAX_HEIGHT:
            c, behind = column_of(points[j, 0], points[j, 1]), 0.0 if g == NONE else lengths[g] + 1.0
            out[c] = min(out[c], math.sqrt(points[j, 0] ** 2 + points[j, 1] ** 2) + behind)
    return out
