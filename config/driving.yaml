# A road vehicle with a learned lidar detector that publishes scored boxes at about 10 Hz.
# Tuned on KITTI drives with PointRCNN. For another detector, look first at the topic, the field of
# view and neutral_score. docs/settings.md lists every setting.
/**:
  ros__parameters:
    frame: odom                 # Smooth and fixed to the ground, so that parked cars stand still.
    mean_lifetime: 1.5          # s. Short: a detector that loses an object seldom finds it again.
    motion:
      accel_density: 2.5        # m^2/s^3. Speed changes by about 1.6 m/s within a second.
      height_density: 0.05      # m^2/s. Roads climb slowly.
    birth:
      rate: 2.0                 # New objects a second in the field of view.
      speed_std: 8.0            # m/s on each axis, from parked to oncoming.
    dormancy:
      rate: 0.3                 # 1/s. How often an object is hidden behind another,
      duration: 0.5             # and for how many seconds.
    ghosts:
      share: 0.5                # Half of all tracks follow a bush or wall that looks like an object.
      memory: 5.0               # Their last few scores tell which.
    shape:
      heading_std: 0.05         # rad
      memory: 1.5               # s. Sizes are better from close by, so old ones are soon forgotten.
      class_confusion: 0.01     # Cars and pedestrians are hardly ever mistaken for each other.
    sensor_names: [lidar]
    sensors:
      lidar:
        topic: /lidar/detections
        position_std: 0.12      # m
        detection_probability: 0.92
        clutter_rate: 5.0       # False boxes a scan.
        range_limits: [0.0, 85.0]     # m
        azimuth_limits: [-1.2, 1.2]   # rad. This detector only looks ahead; use [-3.15, 3.15] for all round.
        neutral_score: 0.96     # Close by, boxes that score below this are mostly false.
        score_falloff: 0.04     # 1/m. Far objects have few points, so at 80 m a score of 0.5 is as good.
        score_weight: 0.7       # Below 1, since the detector is overconfident.
