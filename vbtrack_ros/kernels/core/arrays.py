"""The data that kernels pass to one another, as named tuples of arrays.

There is no object per track or per detection. Each tuple is a table, with an array for each column.
One scan goes through them in this order:

1. It joins the sliding window of recent scans, as a row of `Scans` and some rows of `Detections`.
2. Each track is predicted from its row of `Priors`, under the `Model`.
3. Gating and likelihood ratios give the scan's `AssociationWeights`, and a solver gives their `Marginals`.
4. Each track's `Hypotheses` are extended by a miss and by each detection in their gates, and pruned.
5. The outcome is kept in `Associations` and `Summary`.

Shapes use these letters:

    K  scans in the window              d  position axes, 2 or 3
    M  detections in the window         n  length of the state vector
    N  tracks, tentative ones included  B  single-target hypotheses of all tracks
    E  gated track-detection pairs of one scan

The state vector is d positions and d velocities. Then come d accelerations if any class has the motion model `modes`,
and last a turn rate if any has `ct` or `imm`. In an image the three axes are a box's centre x and y, in pixels, and the
log of its height. With interacting multiple models (IMM), a mean and a covariance are longer than n: `estimation.imm`
gives their layout.

Rows of unequal length are stored end to end, as in a CSR matrix: group i owns the entries from `offset[i]`
up to, but not including, `offset[i + 1]`.

Every array must be C-contiguous and of its annotated type, because `dispatch` compiles a kernel for one signature.
Equation numbers are those of Turner, Bottone and Avasarala, "A Complete Variational Tracker".
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Array = NDArray[Any]
# (0, 1) or (0, 1, 2). A tuple's length is part of its type, so kernels are compiled for a known d.
Axes = tuple[int, ...]

NONE = -1  # In place of an index or id: no detection, no class, no track.

# The meta-states, which extend IPDA's "exists or not" (eq. 5).
ACTIVE = 0  # The object exists and can be detected.
DORMANT = 1  # It exists, but is hidden from all sensors for a while.
GONE = 2  # It existed, and does no longer.
META_STATES = 3

SLOTS = 4  # Association probabilities kept for one track in one scan. Those after the largest four are negligible.

DEPTH_CELLS = 1024  # Cells of a scan's depth buffer: 0.35° each in the plane.

# The modes of the default motion model, which `estimation.manoeuvres` describes.
CRUISING, MANOEUVRING, REBOUNDING, STANDING = range(4)
MODES = 4
# Those of `cv`, `ct` and `imm`: constant velocity, coordinated turn, and constant velocity with more process noise.
STRAIGHT, TURNING, AGILE = range(3)

# Columns of `Model.motion`.
ACCEL = 0  # m²/s³. Spectral density of the white-noise acceleration.
AGILE_ACCEL = 1  # The same in the agile mode.
TURN_DENSITY = 2  # rad²/s³. Spectral density of the noise on the turn rate.
TURN_VARIANCE = 3  # rad²/s². Stationary variance of the turn rate.
SWITCH_RATE = 4  # 1/s. How often an object draws its mode afresh.
SPEED_VARIANCE = 5  # m²/s². Variance of a new object's velocity, on each axis.
GROWTH_DENSITY = 6  # 1/s³. In an image: process noise of a box's log height.
DEATH_RATE = 7  # 1/s. From ACTIVE or DORMANT to GONE.
HIDE_RATE = 8  # 1/s. From ACTIVE to DORMANT.
WAKE_RATE = 9  # 1/s. From DORMANT to ACTIVE.
MANOEUVRE_VARIANCE = 10  # m²/s⁴. Of a manoeuvre's acceleration on each axis. 0 under `cv`, `ct` and `imm`.
BORN_STANDING = 11  # Probability that a new object stands.
MODE_PRIOR = 12  # Column MODE_PRIOR + m is the probability of drawing mode m.

# A row of `Model.detection_factors` has a factor for each class, then each range bin, then each azimuth bin.
CLASS_BINS = 32  # As the rows of `Model.motion`: bin 0 is for no class, and for the labels that have no bin.
RANGE_BINS = 24  # Each spans a factor of √2, from 1 m to 4 km. In an image they divide the box's height in pixels.
AZIMUTH_BINS = 36  # Each spans 10°, from -180° on.
FIRST_RANGE_BIN, FIRST_AZIMUTH_BIN = CLASS_BINS, CLASS_BINS + RANGE_BINS
BINS = CLASS_BINS + RANGE_BINS + AZIMUTH_BINS

# Columns of `Scans.traits`. Counts and flags are stored as floats too.
SENSOR_NUMBER = 0  # Sensors are numbered in the order in which they first sent a scan.
LOCATED = 1  # How many of the scan's detections have a position. The others are bearings.
STARTS_TRACKS = 2  # 1 if its detections may start tracks, else 0.
CLASS_MASK = 3  # Bit c is set if the sensor detects the class with label c. 0: it detects all classes.
OCCLUSION = 4  # Fraction of P_D that an occluded object loses. 0 if the scan has no depth buffer.
GHOST_DETECTION = 5  # P_D of a ghost (a persistent false object), relative to that of a real object.
GATE_OVERFLOW = 6  # The most detections that were left out of one gate for their number. Gating writes it.
FAINT_SHARE = 7  # Of objects, the share that the sensor detects less often than its P_D says.
FADES = 8  # 1 if its misses come in runs, as those of a radar do, else 0.
TRAITS = 9

# A detection has up to three scalar measurements, each a row (u_x, u_y, u_z, value, variance) with a unit vector u.
# A velocity row measures u · v. A bearing row measures the angle from the line of sight towards u, as zero.
SCALARS_SHAPE = 3, 5
VALUE, VARIANCE = 3, 4  # Columns.
RAY = 2  # In a bearing, this row is no measurement: its u is the line of sight.


class Model(NamedTuple):
    """The target model: how objects move, hide and die, and how they are gated. Units are SI, or pixels in an image."""

    axes: Axes  # Its length is d.
    image: bool  # Tracking is in the image, so the axes are a box's centre and log height.
    order: int  # n: 2 d, or 3 d with accelerations, and 1 more with a turn rate.
    interacting: bool  # Some class uses the IMM, so every state has room for all modes.
    motion: Floats  # (1 + classes, MODE_PRIOR + MODES) Row 0 is the default; row c + 1 is for the class with label c.
    detection_factors: Floats  # (sensors, BINS) Learnt factors on each sensor's P_D. With no rows, all are 1.
    log_confusion: float  # Log likelihood ratio of a detection whose class differs from its track's.
    appearance_weight: float  # Log likelihood ratio per unit of Bhattacharyya distance.
    neutral_appearance: float  # The Bhattacharyya distance at which that log ratio is 0.
    gate: float  # Threshold of the validation gate, on the squared Mahalanobis distance.
    gate_probability: float  # P_G, the probability that an object's detection falls in its gate.
    outlier_dof: float  # Degrees of freedom of the measurement noise's tails (`estimation.outliers`). inf: Gaussian.
    gate_noise: float  # The factor on a position's noise covariance with which the gate holds those tails too.
    max_variance: float  # A track is deleted when var(x) + var(y) exceeds this.
    low: tuple[float, float, float]  # Lower corner of the surveillance region; -inf where it is unbounded.
    high: tuple[float, float, float]  # Upper corner; +inf where it is unbounded.


class Scans(NamedTuple):
    """The scans in the window, of all sensors and in time order, each with its sensor's model at that time."""

    time: Floats  # (K,) s.
    offset: Ints  # (K + 1,) Scan k owns rows offset[k] to offset[k + 1] of `Detections`. Others are unused.
    detection_probability: Floats  # (K,) P_D of an active, unoccluded object in the field of view.
    clutter_rate: Floats  # (K,) Expected number of false detections.
    pose: Floats  # (K, 3, 4) [R | t], which takes points from the sensor's frame to the tracking frame.
    fov: Floats  # (K, 3, 2) Field of view: lower and upper range, azimuth and elevation; in an image, x and y.
    noise: Floats  # (K,) Largest variance of any detection on any axis, which bounds the size of a gate.
    traits: Floats  # (K, TRAITS) Further scalars, in the columns named above.
    depth_buffer: Floats  # (K, DEPTH_CELLS) See `sensing.occlusion`. It is (K, 0) until some scan has one.
    camera_motion: Floats  # (K, 2, 2) The image's offset and its rate, or zeros. See `posterior.camera_motion`.


class Detections(NamedTuple):
    """Detections in the tracking frame, scan after scan.

    Within a scan, those with a position come first, in the order of the spatial index (`gating.arrange`).
    The bearings follow.
    """

    position: Floats  # (M, d) The measurement z. For a bearing, the position of the sensor.
    covariance: Floats  # (M, d, d) The measurement noise R. Zeros for a bearing.
    log_clutter: Floats  # (M,) log λ_c, the clutter intensity at z, minus the log likelihood ratio of the score.
    birth_odds: Floats  # (M,) P_D λ_u / λ_c: new object against clutter. λ_u is the intensity of undetected objects.
    label: Ints  # (M,) The class, or NONE.
    strip_top: Floats  # (M,) The largest y in the detection's strip of the spatial index.
    kind: Ints  # (M,) 0: a position. s > 0: a position and s velocity components. -s: a bearing of s angles.
    scalars: Floats  # (M, *SCALARS_SHAPE) Those components or angles, in the first s rows.
    appearance: Floats  # (M, bins) Square root of a normalised histogram; zeros if unknown. bins is 0 if unused.
    log_moving: Floats  # (M,) Log likelihood ratio of the moving modes against STANDING, from a sensor's memory.


class Associations(NamedTuple):
    """The marginal association probabilities of every track in every scan: the paper's E[A], stored sparsely.

    They are conditional on the track being a real object. One minus their sum is the probability of a miss.
    """

    detection: Ints  # (N, K, SLOTS) Index within the scan. Used slots come first; the rest are NONE.
    weight: Floats  # (N, K, SLOTS) Probability that this detection is the track's.
    p_detect: Floats  # (N, K) The track's P_D in that scan, if it is active.


class Priors(NamedTuple):
    """Each track's prior at the first scan that is to be processed for it, before that scan's update."""

    start: Ints  # (N,) Index of that scan in the window.
    first_detection: Ints  # (N,) Index, within that scan, of the detection that starts the track. NONE: it is older.
    mean: Floats  # (N, n)
    covariance: Floats  # (N, n, n)
    meta: Floats  # (N, META_STATES) Probabilities. One minus their sum is that of a false track.
    label: Ints  # (N,) The most likely class, or NONE.
    appearance: Floats  # (N, bins) The track's reference histogram, in the form of `Detections.appearance`.
    sight: Floats  # (N, 2 + 2 sensors) How the sensors see it, given all scans so far. See `estimation.sight`.
    seen: Floats  # (N, K) The factor on P_D that `sight` gave for each scan, before that scan's outcome was known.


class Hypotheses(NamedTuple):
    """Single-target hypotheses, as in a track-oriented MHT.

    A hypothesis gives one track a detection or a miss in each scan, and holds the state filtered under those choices.
    For each track, `null` and all `meta` of its hypotheses sum to 1.
    """

    offset: Ints  # (N + 1,) Track i owns hypotheses offset[i] to offset[i + 1].
    null: Floats  # (N,) Probability that the track is false: it never was an object.
    mean: Floats  # (B, n)
    covariance: Floats  # (B, n, n)
    meta: Floats  # (B, META_STATES) Joint probability of the hypothesis and each meta-state.
    path: Ints  # (B, K) Its detection in each scan, as an index within the scan, or NONE.
    opening: Floats  # (B, o, META_STATES) `meta` as it was after scan `Priors.start` and the next o - 1.
    share: Floats  # (B,) The factor in `meta` that is due to other tracks competing for the same detections.


class AssociationWeights(NamedTuple):
    """One scan's data association problem, as a sparse matrix of weights with a row for each track.

    A joint association event has a probability proportional to the product of `weight` over its pairs, times
    the product of `miss` over the tracks that get no detection. A detection that gets no track has the factor 1,
    because `weight` is already divided by the intensity of clutter and new objects.
    """

    offset: Ints  # (N + 1,) Track i owns pairs offset[i] to offset[i + 1].
    detection: Ints  # (E,) Index within the scan.
    weight: Floats  # (E,)
    miss: Floats  # (N,) Positive.
    detections: int  # How many the scan has.


class Marginals(NamedTuple):
    """The marginal association probabilities (JPDA's β) that solve one `AssociationWeights` problem."""

    pair: Floats  # (E,) Probability that the pair's track takes its detection.
    miss: Floats  # (N,) Probability that the track takes no detection.
    free: Floats  # (detections,) Probability that no track takes the detection.


class Summary(NamedTuple):
    """Each track's probabilities after the newest scan, from which it is kept, deleted or given an id."""

    real: Floats  # (N,) Probability that it is or was an object.
    existence: Floats  # (N,) Probability that it is an object now, active or dormant.
