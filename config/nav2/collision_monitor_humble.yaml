# For Humble, whose polygons react to all of a monitor's sources. So this is a second monitor, which leaves yours alone.
# Start nav2_collision_monitor's collision_monitor under this name, list it with a lifecycle manager, and send it the
# commands that went to the base. Humble drives on when the tracker is silent, so use costmap.yaml too.
track_monitor:
  ros__parameters:
    base_frame_id: "base_footprint"
    odom_frame_id: "odom"
    cmd_vel_in_topic: "cmd_vel_before_tracks"
    cmd_vel_out_topic: "cmd_vel"
    source_timeout: 1.0
    polygons: ["StopForTracks"]
    StopForTracks:
      type: "polygon"
      points: [1.2, 0.4, 1.2, -0.4, 0.3, -0.4, 0.3, 0.4]  # m. As far ahead as the robot needs to stop.
      action_type: "stop"
      max_points: 3
      enabled: true
    observation_sources: ["footprints"]
    footprints:
      type: "pointcloud"
      topic: "/swept_footprints"
      min_height: -1000.0       # m. Every point counts.
      max_height: 1000.0
      enabled: true
