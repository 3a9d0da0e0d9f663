# For Jazzy and later. Nav2's collision monitor stops the robot while ground that a moving track will sweep lies just
# ahead of it. Merge this into your Nav2 parameters, and add the two names to your own lists. With Nav2's stock file:
#   polygons: ["FootprintApproach", "StopForTracks"]
#   observation_sources: ["scan", "footprints"]
# The lists are not set here, since that would replace yours. docs/planners.md explains the rest.
collision_monitor:
  ros__parameters:
    StopForTracks:
      type: "polygon"
      points: "[[1.2, 0.4], [1.2, -0.4], [0.3, -0.4], [0.3, 0.4]]"  # m. As far ahead as the robot needs to stop.
      action_type: "stop"
      min_points: 4
      sources_names: ["footprints"]   # Else it would stop for walls too.
      enabled: true
    footprints:
      type: "pointcloud"
      topic: "/swept_footprints"
      source_timeout: 1.0       # s. Nav2 also stops the robot if the tracker is silent for this long.
      min_height: -1000.0       # m. Every point counts.
      max_height: 1000.0
      enabled: true
