# Nav2's collision monitor stops the robot while ground that a moving track will sweep lies just ahead of it. Merge
# this into your Nav2 parameters, and change the topic and the polygon to yours. docs/planners.md explains it.
collision_monitor:
  ros__parameters:
    source_timeout: 1.0         # s. Nav2 also stops the robot if the tracker is silent for this long.
    polygons: ["StopForTracks"]
    StopForTracks:
      type: "polygon"
      points: "[[1.2, 0.4], [1.2, -0.4], [0.3, -0.4], [0.3, 0.4]]"  # m. As far ahead as the robot needs to stop.
      action_type: "stop"
      min_points: 4
      enabled: true
    observation_sources: ["footprints"]
    footprints:
      type: "pointcloud"
      topic: "/swept_footprints"
      min_height: 0.0           # m. The points are at z = 0.3 in the tracking frame.
      max_height: 2.0
      enabled: true
