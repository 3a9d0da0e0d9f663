"""Writes a new scan into the rows that the sliding window has made room for."""

from typing import NamedTuple

from vbtrack_ros.kernels.core.arrays import (
    CLASS_MASK,
    GATE_OVERFLOW,
    GHOST_DETECTION,
    LOCATED,
    NONE,
    OCCLUSION,
    SENSOR_NUMBER,
    STARTS_TRACKS,
    Array,
    Detections,
    Floats,
    Ints,
    Model,
    Scans,
)
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, reshaped, unsigned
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
    birth_intensity: float
    initial_intensity: float


@no_alloc
def _fill(target: Floats, source: Floats) -> None:
    """Copy the entries of one vector to the start of another, and set the rest of that to zero."""
    shared = min(len(source), len(target))
    for a in range(shared):
        target[a] = source[a]
    for a in range(unsigned(shared), unsigned(len(target))):
        target[a] = 0.0


@no_alloc
def _copy(target: Array, source: Array) -> None:
    """Do what `_fill` does for contiguous float arrays of any shape."""
    _fill(reshaped(target, (target.size,)), reshaped(source, (source.size,)))


@inlined
def _write_row(scans: Scans, k: int, row: ScanRow) -> None:
    """Write row k of `scans`, with no camera motion."""
    scans.time[k], scans.noise[k] = row.time, row.noise
    scans.detection_probability[k], scans.clutter_rate[k] = row.detection_probability, row.clutter_rate
    _copy(scans.pose[k], row.pose)
    _copy(scans.fov[k], row.fov)
    _copy(scans.depth_buffer[k], row.depth_buffer)
    _copy(scans.camera_motion[k], row.fov[:0])
    traits = scans.traits[k]
    traits[SENSOR_NUMBER], traits[LOCATED], traits[STARTS_TRACKS] = row.sensor_number, row.located, row.starts_tracks
    traits[CLASS_MASK], traits[GHOST_DETECTION], traits[GATE_OVERFLOW] = row.class_mask, row.ghost_detection, 0.0
    traits[OCCLUSION] = row.occlusion if len(row.depth_buffer) else 0.0


@inlined
def _write_detections(
    detections: Detections, attributes: Floats, owner: Ints, first: int, new: Detections, new_attributes: Floats
) -> None:
    """Write a scan's detections from the row `first` on. They have no owner, and zeros for a missing appearance."""
    end = first + len(new.label)
    _copy(detections.position[first:end], new.position)
    _copy(detections.covariance[first:end], new.covariance)
    _copy(detections.scalars[first:end], new.scalars)
    _copy(detections.appearance[first:end], new.appearance)
    _copy(attributes[first:end], new_attributes)
    for j in range(len(new.label)):
        at = first + j
        detections.log_clutter[at], detections.birth_odds[at] = new.log_clutter[j], new.birth_odds[j]
        detections.label[at], detections.kind[at], owner[at] = new.label[j], new.kind[j], NONE
        detections.strip_top[at] = new.strip_top[j]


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
    """Write scan k and its detections into the window, with their birth odds.

    `log_speed` is that of `Observation`, and `camera` the state of the camera motion compensation. Either may be empty.
    """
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
