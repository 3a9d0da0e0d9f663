"""Starts the tracker: `ros2 launch vbtrack_ros tracker.launch.py config:=driving`."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription


def _tracker(context: LaunchContext) -> list[Node]:
    arguments = context.launch_configurations
    parameters: list[str | dict[str, bool]] = []
    if config := arguments["config"]:
        presets = {
            path.stem: path for path in Path(get_package_share_directory("vbtrack_ros"), "config").glob("*.yaml")
        }
        path = Path(config).expanduser()
        # launch_ros would only warn of a missing file, and the node would run on its defaults.
        if not path.is_file() and config not in presets:
            raise FileNotFoundError(f"{config} is neither a file nor a preset; the presets are: {', '.join(presets)}")
        parameters.append(str(path if path.is_file() else presets[config]))
    if arguments["use_sim_time"]:
        parameters.append({"use_sim_time": arguments["use_sim_time"].lower() == "true"})
    namespace = arguments["namespace"] or None
    return [
        Node(
            package="vbtrack_ros",
            executable="tracker",
            name="tracker",
            namespace=namespace,
            parameters=parameters,
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments and the node."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value="", description="A parameter file, or a preset: driving"),
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of the node and its topics"),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                choices=["", "true", "false", "True", "False"],
                description="Take the time from /clock. Empty: as the parameter file says",
            ),
            OpaqueFunction(function=_tracker),
        ]
    )
