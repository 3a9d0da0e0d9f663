# A small vessel in harbour waters, with a radar that turns about every 2 s, a lidar, and cameras that
# give bearings all round. Any but the radar may be absent. Tuned on the Autoferry recordings and on one
# of a hard-turning motorboat. docs/settings.md lists every setting.
/**:
  ros__parameters:
    mean_lifetime: 250.0        # s that a boat stays in range.
    motion:
      model: imm                # Boats hold their course for long, and small ones then turn hard.
      accel_density: 0.15       # m^2/s^3. Process noise on a steady course.
      agility: 40.0             # Factor on that noise in a manoeuvre.
      turn_rate_std: 0.15       # rad/s
      turn_density: 0.007       # rad^2/s^3
      mode_duration: 20.0       # s between switches of the IMM mode, on average.
    birth:
      rate: 0.0013              # New boats a second. Low, so that waves seldom become tracks.
      initial: 12.0             # Boats expected at the start, so that those get tracks quickly.
      speed_std: 4.5            # m/s on each axis.
    dormancy:
      rate: 0.0                 # 1/s. Nothing hides a boat from all sensors.
    outlier_dof: 1000000.0      # Gaussian noise. With heavy tails, tracks would live on the echoes of nearby waves.
    ghosts:
      share: 0.4                # Prior share of tracks on wakes or the shore. The cameras identify them.
    vb:
      window: 10                # Scans. With more, steady echoes of the shore become tracks.
    sensor_names: [radar, lidar, camera, infrared]
    sensors:                    # Each reads NAME/detections.
      radar:
        range_std: 10.0         # m. An echo's centre is not the boat's.
        azimuth_std: 0.025      # rad
        bias_std: 5.0           # m of range_std that last from turn to turn, and as much of the azimuth's error.
        detection_probability: 0.7
        clutter_rate: 4.4       # False echoes a scan.
        range_limits: [0.0, 1000.0]   # m. Nothing starts further off; raise clutter_rate with the area.
      lidar:
        position_std: 7.0       # m. It sees only the near side of a hull.
        bias_std: 3.5           # m of that which last.
        group_distance: 18.0    # m. One hull gives several detections.
        detection_probability: 0.45
        clutter_rate: 0.75      # False detections a scan.
        range_limits: [10.0, 130.0]   # m
        starts_tracks: false    # Else nearby wakes and spray would start false tracks.
        ghost_detection: 1.0    # It sees wakes as well as the radar does.
      camera:
        azimuth_std: 0.18       # rad. Far above its noise: its bias does not average out over frames.
        detection_probability: 0.07   # Low, since its misses are correlated: they come in long runs.
        clutter_rate: 3.2       # Bearings a frame to moored boats and the like.
        range_limits: [0.0, 600.0]    # m. Within this range, a track that it never detects loses existence.
        ghost_detection: 0.3    # It detects ghosts less often than boats.
      infrared:                 # As the camera.
        azimuth_std: 0.18
        detection_probability: 0.07
        clutter_rate: 3.2
        range_limits: [0.0, 600.0]
        ghost_detection: 0.3
