"""Starts the follower: `ros2 launch vbtrack_ros follower.launch.py image:=/camera/image_raw`."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    files = [Path(given["config"]).expanduser()] if given["config"] else []
    if files and not files[0].is_file():  # launch_ros would only warn, and the node would run on its defaults.
        raise FileNotFoundError(f"the parameter file {given['config']} does not exist")
    clock = [{"use_sim_time": given["use_sim_time"].lower() == "true"}] if given["use_sim_time"] else []
    where = {"name": "follower", "namespace": given["namespace"] or None, "remappings": [("image", given["image"])]}
    return [Node(package="vbtrack_ros", executable="follower", parameters=files + clock, output="screen", **where)]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments and the node."""
    switch = {"default_value": "", "choices": ["", "true", "false", "True", "False"]}
    return LaunchDescription(
        [
            DeclareLaunchArgument("image", default_value="image", description="A topic of Image or CompressedImage"),
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of the node and its topics"),
            DeclareLaunchArgument("config", default_value="", description="A parameter file"),
            DeclareLaunchArgument("use_sim_time", description="Take the time from /clock", **switch),
            OpaqueFunction(function=_nodes),
        ]
    )
