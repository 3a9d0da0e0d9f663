"""Writes a new scan into the sliding window."""

from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import (
    CLASS_MASK,
    FADES,
    FAINT_SHARE,
    GATE_OVERFLOW,
    GHOST_DETECTION,
    LOCATED,
    NONE,
    OCCLUSION,
    SENSOR_NUMBER,
    STARTS_TRACKS,
    Detections,
    Floats,
    Ints,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, reshaped, unsigned
from vbtrack_ros.kernels.core.rows import copy_rows
from vbtrack_ros.kernels.posterior.camera_motion import stabilise

from .poisson_birth import write_birth_odds


class ScanRow(NamedTuple):
    """One scan's values for `Scans` and its `traits`, and the intensities that `write_birth_odds` takes."""

    time: float
    detection_probability: float
    clutter_rate: float
    pose: Floats
    fov: Floats
    noise: float
    depth_buffer: Floats  # Empty if it has none.
    sensor_number: int
    located: int
    starts_tracks: bool
    class_mask: int
    occlusion: float
    ghost_detection: float
    faint_share: float
    fades: bool
    birth_intensity: float
    initial_intensity: float


@no_alloc
def _clear(array: Floats) -> None:
    """Set all entries of a contiguous array to zero."""
    entries = reshaped(array, (array.size,))
    for a in range(unsigned(len(entries))):
        entries[a] = 0.0


@inlined
def _free_row(scans: Scans, k: int, count: int) -> None:
    """Move scans 1 to k up by a row, over the first. That leaves row k for a new scan with `count` detections."""
    copy_rows(scans.time, 0, scans.time, 1, k)
    copy_rows(scans.detection_probability, 0, scans.detection_probability, 1, k)
    copy_rows(scans.clutter_rate, 0, scans.clutter_rate, 1, k)
    copy_rows(scans.pose, 0, scans.pose, 1, k)
    copy_rows(scans.fov, 0, scans.fov, 1, k)
    copy_rows(scans.noise, 0, scans.noise, 1, k)
    copy_rows(scans.traits, 0, scans.traits, 1, k)
    copy_rows(scans.depth_buffer, 0, scans.depth_buffer, 1, k)
    copy_rows(scans.camera_motion, 0, scans.camera_motion, 1, k)
    copy_rows(scans.offset, 0, scans.offset, 1, k + 1)
    for later in range(k + 1, len(scans.offset)):
        scans.offset[later] += count


@inlined
def _write_row(scans: Scans, k: int, row: ScanRow) -> None:
    """Write row k of `scans`, with no camera motion."""
    scans.time[k], scans.noise[k] = row.time, row.noise
    scans.detection_probability[k], scans.clutter_rate[k] = row.detection_probability, row.clutter_rate
    copy_rows(scans.pose[k], 0, row.pose, 0, len(row.pose))
    copy_rows(scans.fov[k], 0, row.fov, 0, len(row.fov))
    copy_rows(scans.depth_buffer[k], 0, row.depth_buffer, 0, len(row.depth_buffer))
    _clear(scans.depth_buffer[k][len(row.depth_buffer) :])
    _clear(scans.camera_motion[k])
    traits = scans.traits[k]
    traits[SENSOR_NUMBER], traits[LOCATED], traits[STARTS_TRACKS] = row.sensor_number, row.located, row.starts_tracks
    traits[CLASS_MASK], traits[GHOST_DETECTION], traits[GATE_OVERFLOW] = row.class_mask, row.ghost_detection, 0.0
    traits[OCCLUSION], traits[FAINT_SHARE] = row.occlusion if len(row.depth_buffer) else 0.0, row.faint_share
    traits[FADES] = row.fades


@inlined
def _write_detections(
    detections: Detections, attributes: Floats, owner: Ints, first: int, new: Detections, new_attributes: Floats
) -> None:
    """Write a scan's detections from the row `first` on. They have no owner, and zeros for a missing appearance."""
    count = len(new.label)
    copy_rows(detections.position, first, new.position, 0, count)
    copy_rows(detections.covariance, first, new.covariance, 0, count)
    copy_rows(detections.scalars, first, new.scalars, 0, count)
    copy_rows(attributes, first, new_attributes, 0, count)
    if new.appearance.size:
        copy_rows(detections.appearance, first, new.appearance, 0, count)
    else:
        _clear(detections.appearance[first : first + count])
    for j in range(count):
        at = first + j
        detections.log_clutter[at], detections.birth_odds[at] = new.log_clutter[j], new.birth_odds[j]
        detections.label[at], detections.kind[at], owner[at] = new.label[j], new.kind[j], NONE
        detections.strip_top[at], detections.log_moving[at] = new.strip_top[j], new.log_moving[j]


@kernel
def write_scan(
    model: Model,
    scans: Scans,
    detections: Detections,
    attributes: Floats,
    owner: Ints,
    k: int,
    row: ScanRow,
    new: Detections,
    new_attributes: Floats,
    log_speed: Floats,
    camera: Floats,
) -> None:
    """Remove the first row of `scans`, and write a new scan k and its detections, with their birth odds.

    The detections' rows must be free. `log_speed` is that of `Measurements`, and `camera` the state of the camera
    motion compensation. Either may be empty.
    """
    _free_row(scans, k, len(new.label))
    first, end = scans.offset[k], scans.offset[k + 1]
    _write_row(scans, k, row)
    _write_detections(detections, attributes, owner, first, new, new_attributes)
    if len(camera):
        position, strip_top = detections.position[first:end], detections.strip_top[first:end]
        stabilise(camera, scans.camera_motion[k], scans.fov[k], position, strip_top, detections.scalars[first:end])
    write_birth_odds(model, scans, detections, k, row.birth_intensity, row.initial_intensity)
    # New objects and clutter have the same density of speeds. It cancels in the birth odds, so it comes after.
    for j in range(len(log_speed)):
        detections.log_clutter[first + j] += log_speed[j]
