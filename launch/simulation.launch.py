"""Tracks the simulator's scene: `ros2 launch vbtrack_ros simulation.launch.py rviz:=true radar.delay:=0.3`."""

from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import ThisLaunchFileDir
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

SENSOR_FAULTS = {
    "delay": "Seconds by which its messages are late",
    "dropout": "[from, to]: seconds between which it is silent",
    "loss": "Part of its messages that are lost",
    "clutter": "Its false detections, in times the usual number",
}
SWITCHES = {
    "scene": "A scene file, or yard, building, motorway, warehouse or junction",
    "duration": "Seconds that the scene lasts",
    "seed": "Picks the crowds and the noise",
    "speed": "Simulated seconds in a real one",
    **{f"{sensor}.{name}": about for sensor in ("lidar", "radar", "camera") for name, about in SENSOR_FAULTS.items()},
}


def _preset_of(scene: str) -> str:
    path = Path(scene).expanduser()
    if not path.is_file():
        path = Path(get_package_share_directory("vbtrack_ros"), "config", "scenes", f"{scene}.yaml")
    if not path.is_file():
        raise FileNotFoundError(f"{scene} is neither a file nor a shipped scene")
    return str(yaml.safe_load(path.read_bytes()).get("preset") or "")


def _simulator(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    # A scene file may name its sensors as it likes.
    faults = [name for name in given if name.count(".") == 1 and name.partition(".")[2] in SENSOR_FAULTS]
    arguments = [f"-p{name}:={given[name]}" for name in dict.fromkeys([*SWITCHES, *faults]) if given[name]]
    namespace = given["namespace"] or None
    if given["config"] == "scene":
        given["config"] = _preset_of(given["scene"] or "yard")
    return [
        Node(package="vbtrack_ros", executable="simulator", namespace=namespace, arguments=arguments, output="screen")
    ]


def generate_launch_description() -> LaunchDescription:
    """Declare the simulator, and the tracker with all its arguments."""
    tracker = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/tracker.launch.py"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value="scene", description="A file or preset, or the scene's own"),
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of both nodes"),
            *(DeclareLaunchArgument(name, default_value="", description=about) for name, about in SWITCHES.items()),
            OpaqueFunction(function=_simulator),
            IncludeLaunchDescription(tracker, launch_arguments=[("use_sim_time", "true")]),
        ]
    )
