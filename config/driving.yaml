/**:
  ros__parameters:
    frame: odom
    mean_lifetime: 5.0
    motion: {accel_density: 6.0, height_density: 0.5, turn_density: 0.2}
    birth: {rate: 2.0, speed_std: 8.0}
    dormancy: {rate: 0.0, duration: 1.0}
    shape: {heading_std: 0.05, memory: 2.0, class_confusion: 0.01}
    sensor_names: [lidar]
    sensors:
      lidar:
        position_std: 0.15
        detection_probability: 0.9
        clutter_rate: 4.0
        range_limits: [0.0, 85.0]
        azimuth_limits: [-1.0, 1.0]
        score_weight: 2.0
        neutral_score: 0.97
