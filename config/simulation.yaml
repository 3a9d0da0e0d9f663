# The true model of the simulator's yard, and a short example of three sensors in one file.
# docs/settings.md lists every setting.
/**:
  ros__parameters:
    frame: odom                 # Fixed to the ground.
    region: [-15.0, 15.0, -10.0, 10.0]    # m. Objects that leave the yard are gone.
    mean_lifetime: 60.0         # s, for those that stay in it.
    motion:
      model: cv                 # As the yard's objects move. Leave this out for real ones.
      accel_density: 0.1        # m^2/s^3. Speed changes by about 0.3 m/s within a second.
    birth:
      rate: 0.6                 # New objects a second in the yard.
      initial: 8.0              # Objects that are there at the start.
      speed_std: 0.9            # m/s on each axis.
    dormancy:
      rate: 0.0                 # 1/s. Nothing hides an object from all sensors.
    shape:
      class_confusion: 0.01     # The camera gets every class right.
    sensor_names: [lidar, radar, camera]
    sensors:                    # Each reads NAME/detections.
      lidar:
        position_std: 0.12      # m
        bias_std: 0.0           # None of that lasts from scan to scan. Leave this out for a real detector.
        detection_probability: 0.85
        faint_share: 0.0        # That holds for every object. Leave this out for a real sensor.
        clutter_rate: 4.0       # False boxes a scan.
        range_limits: [0.0, 24.0]     # m
        occlusion: 0.0          # The simulator has no occlusion.
      radar:
        range_std: 0.15         # m
        azimuth_std: 0.02       # rad
        doppler_std: 0.1        # m/s
        bias_std: 0.0
        detection_probability: 0.8
        faint_share: 0.0
        clutter_rate: 3.0       # False returns a scan, besides those of the fence.
        range_limits: [0.5, 30.0]     # m
        azimuth_limits: [-1.0, 1.0]   # rad
      camera:
        box_std: 0.05           # Noise of a box's centre, as a fraction of its size.
        detection_probability: 0.9
        faint_share: 0.0
        clutter_rate: 0.3       # False boxes a frame.
        range_limits: [2.0, 20.0]     # m
