"""Tracks to TrackArray messages."""

import math
from collections.abc import Sequence
from typing import Any

from ..pipeline.items import Output
from ..pipeline.transforms import SECOND
from .layouts import typestore

TRACKS_TYPE = "vbtrack_ros/msg/TrackArray"


def make(name: str, *fields: Any, **named: Any) -> Any:
    """Build a message of a type such as geometry_msgs/Point."""
    return typestore().types[name.replace("/", "/msg/")](*fields, **named)


def serialise(message: Any) -> bytes:
    """Return a message's CDR bytes."""
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def make_time(stamp: int) -> Any:
    """Build a builtin_interfaces/Time from nanoseconds."""
    return make("builtin_interfaces/Time", *divmod(stamp, SECOND))


def make_header(stamp: int, frame: str) -> Any:
    """Build a std_msgs/Header."""
    return make("std_msgs/Header", make_time(stamp), frame)


def make_pose(position: Sequence[float], yaw: float) -> Any:
    """Build a geometry_msgs/Pose that is turned about z."""
    orientation = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", *position), orientation)


def encode_tracks(output: Output) -> bytes:
    """Return a serialised TrackArray."""
    tracks = output.tracks
    entries = [
        make(
            "vbtrack_ros/Track",
            id=int(tracks.id[i]),
            existence=tracks.existence[i],
            position=make("geometry_msgs/Point", *tracks.position[i].tolist()),
            velocity=make("geometry_msgs/Vector3", *tracks.velocity[i].tolist()),
            covariance=tracks.covariance[i].ravel(),
            heading=tracks.heading[i],
            heading_variance=tracks.heading_variance[i],
            turn_rate=tracks.turn_rate[i],
            size=make("geometry_msgs/Vector3", *tracks.size[i].tolist()),
            class_name=tracks.class_name[i],
            class_probability=tracks.class_probability[i],
            first_seen=make_time(output.stamp_of(tracks.first_seen[i])),
            last_seen=make_time(output.stamp_of(tracks.last_seen[i])),
        )
        for i in range(len(tracks))
    ]
    return serialise(make("vbtrack_ros/TrackArray", make_header(output.stamp, output.frame), entries))
