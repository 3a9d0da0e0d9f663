"""Collects the statistics of one scan whose associations have settled: the E step of online EM."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import (
    ACTIVE,
    DORMANT,
    GONE,
    META_STATES,
    NONE,
    OCCLUSION,
    RAY,
    SENSOR_NUMBER,
    SLOTS,
    VALUE,
    VARIANCE,
    Associations,
    Detections,
    Floats,
    Ints,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, scratch
from vbtrack_ros.kernels.estimation import meta_state, state
from vbtrack_ros.kernels.estimation.kalman import clear
from vbtrack_ros.kernels.sensing.detection_probability import (
    MAX_LEARNT_PROBABILITY,
    bins_of,
    learnt_factor,
    occlusion_factor,
)

from . import lifetime, residuals
from . import statistics as columns
from .statistics import KEPT_MISSES, KEPT_POSITIONS, Histories, Unknowns, add

# A track teaches nothing until it has so many detections. Else dense clutter would be learnt as many short lives.
MIN_DETECTIONS = 3
# A track's n-th detection has the weight 1 / (1 + n / HALF_WEIGHT). One object then adds only the logarithm of its
# age, and cannot outweigh the prior for ever.
HALF_WEIGHT = 50.0
CREDIBILITY_MEMORY = 10  # Detections.
KEPT_SPACING = 0.09  # s. A position that follows the last kept one sooner is not kept.
SURELY_GONE = 0.995  # From this probability a track's death is counted.
MAX_UNSEEN = 10.0  # s. A history that has lost its track is freed after this long, whatever its meta-state.
SURELY_MANOEUVRING = 0.8  # From this probability an object's path does not teach how calm cruising is.
GOLDEN = (math.sqrt(5.0) - 1.0) / 2  # Its multiples modulo 1 are spread evenly, and serve as random numbers.


class Settling(NamedTuple):
    """The scan to learn from."""

    k: int  # Its index in the window.
    serial: int  # Counts the scans that have been learnt from.
    dt: float  # s since the one before.
    detection_probability: float  # The sensor's, before its factors and any doubt that it works.
    credibility: Floats  # (m,) As in `Measurements`.
    noise: tuple[float, ...]  # The squares of the NOISES settings that its covariances were made with. 0: its own.
    polar: bool  # Its noise is in range and angle.


class Tracked(NamedTuple):
    """What is learnt from: four columns of the track table, and the present estimates."""

    id: Ints
    label: Ints
    real: Floats
    seen: Floats
    probable: Ints  # (c,) The rising ids of the probable objects,
    mean: Floats  # and their states at the newest scan.
    covariance: Floats


@kernel
def _count_clutter(scans: Scans, associations: Associations, real: Floats, scan: Settling, statistics: Floats) -> None:
    """Count the scan's false detections. A track with fewer than two detections in the window explains none."""
    k = scan.k
    held = np.zeros(scans.offset[k + 1] - scans.offset[k])
    for i in range(len(real)):
        if associations.detection[i, k, 0] == NONE:
            continue
        detected = 0.0
        for other in range(len(scans.time)):
            for c in range(SLOTS):
                detected += associations.weight[i, other, c]
        for c in range(SLOTS):
            if detected > 1.5 and associations.detection[i, k, c] != NONE:
                held[associations.detection[i, k, c]] += real[i] * associations.weight[i, k, c]
    add(statistics, columns.CLUTTER, 0.0, 1.0)
    for explained in held:
        add(statistics, columns.CLUTTER, max(1.0 - explained, 0.0), 0.0)


@inlined
def _drawn_detection(scans: Scans, associations: Associations, i: int, scan: Settling) -> int:
    """Draw track i's detection by its association probabilities. Return its index in the window, or NONE.

    Weighting the residuals instead would mix those of several detections into a spread that no noise has.
    """
    multiple = GOLDEN * (scan.serial + i * i)
    uniform = multiple - np.floor(multiple)
    for c in range(SLOTS):
        uniform -= associations.weight[i, scan.k, c]
        if uniform < 0.0 and associations.detection[i, scan.k, c] != NONE:
            return scans.offset[scan.k] + associations.detection[i, scan.k, c]
    return NONE


@no_alloc
def _begin(histories: Histories, h: int, track_id: int) -> None:
    """Give row h to a track, or free it if the id is NONE."""
    histories.id[h], histories.credibility[h], histories.moving[h] = track_id, 0.0, 1.0
    histories.manoeuvred[h] = -math.inf
    histories.detections[h] = histories.kept[h] = histories.missed[h] = histories.has_given_speed[h] = 0
    histories.bearing[h, columns.TIME] = math.nan
    lifetime.restart(histories.meta[h], histories.life_counts[h])


@kernel
def _match_histories(histories: Histories, tracked: Tracked) -> tuple[Ints, float]:
    """Return each history's row in the track table or NONE, and the fraction of the tracks that have a history.

    Only tracks that are probably real count. Those that have no history get a free one.
    """
    rows, wanted, found = np.full(len(histories.id), NONE), 0, 0
    for i in range(len(tracked.id)):
        if tracked.id[i] == NONE or tracked.real[i] <= 0.5:
            continue
        chosen = NONE
        for h in range(len(histories.id)):
            if histories.id[h] == tracked.id[i]:
                chosen = h
                break
            if chosen == NONE and histories.id[h] == NONE:
                chosen = h
        wanted += 1
        if chosen != NONE:
            if histories.id[chosen] == NONE:
                _begin(histories, chosen, tracked.id[i])
            rows[chosen], found = i, found + 1
    return rows, found / wanted if wanted else 1.0


@no_alloc
def _count_opportunity(
    unknowns: Unknowns, miss: Floats, hit: float, active: float, credibility: float, weight: float
) -> None:
    """Count one scan, given as a row of `Histories.misses`, towards P_D and each of its factors.

    `hit` is 1 for a detection and 0 for a miss, and `active` the probability that the object could be detected. Each
    unknown gets the hit, against the probability of a hit that all the others give.
    """
    sensor = int(miss[columns.MISS_SENSOR])
    values, statistics = unknowns.sensors[sensor], unknowns.sensor_statistics[sensor]
    expected = active * miss[columns.MISS_VIEW] * values[columns.DETECTION]
    for b in range(3):
        expected *= values[columns.FACTORS + int(miss[columns.MISS_BINS + b])]
    hidden = miss[columns.MISS_HIDDEN]
    add(statistics, columns.SEEN_BEHIND, weight * credibility * hidden * hit, weight * credibility * hidden * expected)
    expected *= 1.0 - hidden * (1.0 - values[columns.SEEN_BEHIND])
    for b in range(4):
        unknown = columns.FACTORS + int(miss[columns.MISS_BINS + b]) if b < 3 else columns.DETECTION
        add(statistics, unknown, weight * credibility * hit, weight * credibility * expected / values[unknown])
    ghost = weight * (1.0 - credibility) ** 4  # Only a track whose scores leave little doubt.
    add(statistics, columns.GHOST_DETECTION, ghost * hit, ghost * expected)


@no_alloc
def _keep_detection(
    model: Model, scans: Scans, detections: Detections, scan: Settling, j: int, unknowns: Unknowns, out: Floats
) -> None:
    """Write detection j as a kept position or, if it has none, as a kept bearing."""
    k, is_bearing = scan.k, detections.kind[j] < 0
    sensor, position, covariance = int(scans.traits[k, SENSOR_NUMBER]), detections.position[j], detections.covariance[j]
    across_noise = columns.ACROSS if scan.polar else columns.ALONG
    out[columns.TIME], out[columns.SENSOR], out[columns.ACROSS_NOISE] = scans.time[k], sensor, across_noise
    for a in range(len(model.axes)):
        out[columns.POSITION + a] = position[a]
    x, y = 1.0, 0.0
    if is_bearing:
        x, y = detections.scalars[j, RAY, 0], detections.scalars[j, RAY, 1]
    elif scan.polar or scan.noise[columns.ACROSS]:
        x, y = position[0] - scans.pose[k, 0, 3], position[1] - scans.pose[k, 1, 3]
    length = math.hypot(x, y)
    x, y = (x / length, y / length) if length > 0.0 else (1.0, 0.0)
    out[columns.DIRECTION], out[columns.DIRECTION + 1] = x, y
    # A variance that the detection came with is expressed in the present estimate, so that the product is right.
    unit = scratch((columns.NOISES,))
    for a in range(columns.NOISES):
        unit[a] = scan.noise[a] or unknowns.sensors[sensor, columns.NOISE + a] + unknowns.persistent_noise[sensor, a]
    if is_bearing:
        out[columns.BEARING_VARIANCE] = detections.scalars[j, 0, VARIANCE] / unit[across_noise]
        return
    along = x * x * covariance[0, 0] + 2 * x * y * covariance[0, 1] + y * y * covariance[1, 1]
    across = covariance[0, 0] + covariance[1, 1] - along
    depth = max(along - across, 0.0) if scan.noise[columns.ACROSS] and not scan.polar else 0.0
    out[columns.RELATIVE_VARIANCE] = (along - depth) / unit[columns.ALONG]
    out[columns.RELATIVE_VARIANCE + 1], out[columns.DEPTH_VARIANCE] = (
        across / unit[across_noise],
        depth / unit[columns.ACROSS],
    )
    out[columns.RELATIVE_VARIANCE + 2] = covariance[-1, -1] / unit[columns.ALONG]
    out[columns.DOPPLER] = detections.scalars[j, 0, VALUE] if detections.kind[j] > 0 else math.nan
    out[columns.DOPPLER_VARIANCE] = detections.scalars[j, 0, VARIANCE] / unit[columns.VELOCITY]


@inlined
def _track_weight(histories: Histories, h: int) -> float:
    """Return the weight of what history h teaches now, were it sure to be no ghost."""
    count = histories.detections[h]
    return 1.0 / (1.0 + count / HALF_WEIGHT) if count >= MIN_DETECTIONS else 0.0


@no_alloc
def _follow_life(
    model: Model,
    scans: Scans,
    scan: Settling,
    unknowns: Unknowns,
    histories: Histories,
    h: int,
    p_detect: float,
    seen: float,
    detected: bool,
) -> None:
    """Count a detection or a miss of history h towards its class's lifetime and gaps, and towards P_D.

    `p_detect` is the track's, or NaN if the track has been deleted, and `seen` its own factor in that. P_D is the mean
    over all tracks. A miss counts towards it once a later detection by any sensor shows that the object was there.
    """
    k, row, meta, counts = scan.k, histories.row[h], histories.meta[h], histories.life_counts[h]
    sensor, last = int(scans.traits[k, SENSOR_NUMBER]), histories.positions[h, (histories.kept[h] - 1) % KEPT_POSITIONS]
    label, position = row - 1, last[columns.POSITION :]
    in_full_view = scan.detection_probability * learnt_factor(model, sensor, scans.pose[k], label, position)
    in_full_view = min(in_full_view, max(scan.detection_probability, MAX_LEARNT_PROBABILITY))
    if math.isnan(p_detect):
        p_detect = in_full_view
    transition, emission = scratch((META_STATES, META_STATES)), scratch((META_STATES,))
    meta_state.fill_transition(model.motion[row], scan.dt, transition)
    emission[ACTIVE] = 1.0 if detected else 1.0 - p_detect
    emission[DORMANT] = emission[GONE] = 0.0 if detected else 1.0
    lifetime.advance(transition, scan.dt, emission, meta, counts)

    this = histories.misses[h, histories.missed[h]]
    exact, occlusion = scratch((2, 2)), scans.traits[k, OCCLUSION]
    clear(exact)
    visible = occlusion_factor(model, scans, k, position, exact)
    this[columns.MISS_SENSOR], this[columns.MISS_HIDDEN] = sensor, (1.0 - visible) / occlusion if occlusion else 0.0
    this[columns.MISS_VIEW] = min(p_detect / (in_full_view * visible * seen), 1.0) if visible > 0.0 else 0.0
    for b, column in enumerate(bins_of(model, scans.pose[k], label, position)):
        this[columns.MISS_BINS + b] = column
    weight, credibility = _track_weight(histories, h), histories.credibility[h]
    if detected:
        active = lifetime.conclude(weight * credibility, meta, counts, unknowns.object_statistics[row])
        for m in range(histories.missed[h]):
            _count_opportunity(unknowns, histories.misses[h, m], 0.0, active, credibility, weight)
        _count_opportunity(unknowns, this, 1.0, 1.0, credibility, weight)
        histories.missed[h] = 0
    elif meta[GONE] > SURELY_GONE:
        lifetime.conclude(weight * credibility, meta, counts, unknowns.object_statistics[row])
        _begin(histories, h, histories.id[h])
    else:
        histories.missed[h] = min(histories.missed[h] + 1, KEPT_MISSES - 1)


@no_alloc
def _follow_position(
    model: Model,
    scans: Scans,
    detections: Detections,
    scan: Settling,
    unknowns: Unknowns,
    histories: Histories,
    h: int,
    j: int,
) -> None:
    """Count history h's new position, detection j, towards births, noise and motion."""
    credible = scan.credibility[j - scans.offset[scan.k]]
    histories.detections[h] += 1
    histories.credibility[h] += (credible - histories.credibility[h]) / min(histories.detections[h], CREDIBILITY_MEMORY)
    if histories.detections[h] == MIN_DETECTIONS:
        add(unknowns.object_statistics[histories.row[h]], columns.BIRTHS, histories.credibility[h], 0.0)
    kept, positions = histories.kept[h], histories.positions[h]
    if not kept or scans.time[scan.k] - positions[(kept - 1) % KEPT_POSITIONS, columns.TIME] >= KEPT_SPACING:
        _keep_detection(model, scans, detections, scan, j, unknowns, positions[kept % KEPT_POSITIONS])
        histories.kept[h] += 1
        weight = _track_weight(histories, h) * histories.credibility[h]
        residuals.learn_from_position(model, unknowns, histories, h, weight)


@inlined
def _note_motion(model: Model, time: float, tracked: Tracked, i: int, histories: Histories, h: int) -> None:
    """Give history h the filter's verdict on how track i moves at the newest `time`, if it is a probable object."""
    c = np.searchsorted(tracked.probable, tracked.id[i])
    if c < len(tracked.probable) and tracked.probable[c] == tracked.id[i]:
        histories.moving[h] = state.moving_probability(model, tracked.label[i], tracked.mean[c], tracked.covariance[c])
        if state.manoeuvring_probability(model, tracked.label[i], tracked.mean[c]) > SURELY_MANOEUVRING:
            histories.manoeuvred[h] = time


@no_alloc
def _close(unknowns: Unknowns, histories: Histories, h: int) -> None:
    """Count the time since history h's last detection towards lifetime and gaps, and free its row."""
    weight = _track_weight(histories, h) * histories.credibility[h]
    lifetime.conclude(weight, histories.meta[h], histories.life_counts[h], unknowns.object_statistics[histories.row[h]])
    histories.id[h] = NONE


@kernel
def close_histories(unknowns: Unknowns, histories: Histories) -> None:
    """Close all histories, as at the end of a recording.

    A gap is counted at the next detection, but a death only much later. So without this, short recordings would
    teach their gaps and not their deaths.
    """
    for h in range(len(histories.id)):
        if histories.id[h] != NONE:
            _close(unknowns, histories, h)


@kernel
def settle(
    model: Model,
    scans: Scans,
    detections: Detections,
    associations: Associations,
    tracked: Tracked,
    scan: Settling,
    unknowns: Unknowns,
    histories: Histories,
) -> None:
    """Add one scan to the statistics in `unknowns`, and move the histories past it. Scans must come in order."""
    k, sensor = scan.k, int(scans.traits[scan.k, SENSOR_NUMBER])
    _count_clutter(scans, associations, tracked.real, scan, unknowns.sensor_statistics[sensor])
    rows, watched = _match_histories(histories, tracked)
    add(unknowns.object_statistics[0], columns.BIRTHS, 0.0, watched * scan.dt)
    for h in range(len(rows)):
        if histories.id[h] == NONE:
            continue
        i, j, p_detect, seen = rows[h], NONE, math.nan, 1.0
        if i != NONE:
            j, p_detect = _drawn_detection(scans, associations, i, scan), associations.p_detect[i, k]
            row, seen = state.motion_row(model, tracked.label[i]), tracked.seen[i, k]
            histories.row[h] = row if row < len(unknowns.objects) else 0
            _note_motion(model, scans.time[-1], tracked, i, histories, h)
        if histories.kept[h]:
            _follow_life(model, scans, scan, unknowns, histories, h, p_detect, seen, j != NONE)
        if j != NONE and detections.kind[j] >= 0:
            _follow_position(model, scans, detections, scan, unknowns, histories, h, j)
        elif j != NONE:
            _keep_detection(model, scans, detections, scan, j, unknowns, histories.bearing[h])
        if i == NONE:
            last_seen = histories.positions[h, (histories.kept[h] - 1) % KEPT_POSITIONS, columns.TIME]
            if not histories.kept[h] or scans.time[k] - last_seen > MAX_UNSEEN:
                _close(unknowns, histories, h)
