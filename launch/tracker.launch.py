"""Starts the tracker: `ros2 launch vbtrack_ros tracker.launch.py config:=driving`."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

SWITCH = ["", "true", "false", "True", "False"]


def _config_file(share: Path, config: str) -> str:
    presets = {path.stem: path for path in sorted(share.glob("config/*.yaml"))}
    path = Path(config).expanduser()
    # launch_ros would only warn of a missing file, and the node would run on its defaults.
    if not path.is_file() and config not in presets:
        raise FileNotFoundError(f"{config} is neither a file nor a preset; the presets are: {', '.join(presets)}")
    return str(path if path.is_file() else presets[config])


def _nodes(context: LaunchContext) -> list[Node]:
    given, share = context.launch_configurations, Path(get_package_share_directory("vbtrack_ros"))
    files = [_config_file(share, given["config"])] if given["config"] else []
    switches = [{name: given[name].lower() == "true"} for name in ("use_sim_time", "autostart") if given[name]]
    common = {"namespace": given["namespace"] or None, "output": "screen"}
    nodes = [Node(package="vbtrack_ros", executable="tracker", name="tracker", parameters=files + switches, **common)]
    if given["rviz"].lower() == "true":
        layout = ["-d", str(share / "rviz/tracker.rviz")]
        clock = [{"use_sim_time": given["use_sim_time"].lower() == "true"}]
        nodes.append(Node(package="rviz2", executable="rviz2", arguments=layout, parameters=clock, **common))
    return nodes


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments and the node."""
    as_filed = "Empty: as the parameter file says"
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value="", description="A parameter file, or a preset's name"),
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of the node and its topics"),
            DeclareLaunchArgument("rviz", default_value="false", choices=SWITCH, description="Show the tracks"),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", choices=SWITCH, description=f"Take the time from /clock. {as_filed}"
            ),
            DeclareLaunchArgument(
                "autostart", default_value="", choices=SWITCH, description=f"Activate the node. {as_filed}"
            ),
            OpaqueFunction(function=_nodes),
        ]
    )
