# A layer of Nav2's local costmap that marks the ground which moving tracks will sweep. Merge it into your Nav2
# parameters, change base_link and the topics to yours, and add it to your own list. With Nav2's stock file:
#   plugins: ["voxel_layer", "swept_layer", "inflation_layer"]
# The list is not set here, since that would replace yours. docs/planners.md explains the rest.
local_costmap:
  local_costmap:
    ros__parameters:
      swept_layer:              # A layer of its own, so that clearing it clears no real obstacle.
        plugin: "nav2_costmap_2d::ObstacleLayer"
        combination_method: 1   # The maximum of this layer and those before.
        min_obstacle_height: -1000.0    # Heights count in the costmap's frame, in which the robot may climb.
        max_obstacle_height: 1000.0
        observation_sources: footprints scan
        footprints:
          topic: /swept_footprints
          data_type: "PointCloud2"
          marking: true
          clearing: false
          sensor_frame: base_link       # Else ranges count from the origin of the cloud's frame, which is odom's.
          observation_persistence: 0.0  # Only the latest cloud marks.
          expected_update_rate: 1.0     # s. If the tracker is silent for longer, the controller waits.
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0   # The default is 0, which would drop every point.
          obstacle_max_range: 2.5
        scan:                   # A mark stays until a ray passes through it, so the laser clears the old ones.
          topic: /scan
          data_type: "LaserScan"
          marking: false
          clearing: true
          inf_is_valid: true            # Beams that meet nothing clear too.
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          raytrace_max_range: 3.0       # Beyond obstacle_max_range, or marks at the edge would stay.
