"""Plays a bag through the live node: `ros2 launch vbtrack_ros replay.launch.py bag:=drive.mcap config:=driving`."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, RegisterEventHandler, Shutdown
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Declare the player, and the tracker with all its arguments."""
    kinds = {"bag": str, "speed": float, "loop": bool}
    parameters = {name: ParameterValue(LaunchConfiguration(name), value_type=kind) for name, kind in kinds.items()}
    player = Node(package="vbtrack_ros", executable="player", parameters=[parameters], output="screen")
    tracker = PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/tracker.launch.py"])
    stop = Shutdown(reason="the bag has ended", condition=IfCondition(LaunchConfiguration("exit")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 bag: its file or folder"),
            DeclareLaunchArgument("speed", default_value="1.0", description="Seconds of the bag in a real one"),
            DeclareLaunchArgument("loop", default_value="false", description="Start again at the end"),
            DeclareLaunchArgument("exit", default_value="true", description="Stop all nodes at the end"),
            IncludeLaunchDescription(tracker, launch_arguments=[("use_sim_time", "true")]),
            RegisterEventHandler(OnProcessExit(target_action=player, on_exit=[stop])),
            player,
        ]
    )
