# A road vehicle with any number of radars, lidar detectors and camera detectors, whatever their topics are called.
# What the detectors' scores mean, their noise, clutter and fields of view, and how each class moves, are all learnt.
# docs/settings.md lists every setting.
/**:
  ros__parameters:
    frame: odom                 # Smooth and fixed to the ground, so that parked cars stand still.
    motion:
      height_density: 0.05      # m^2/s. Roads climb slowly.
    shape:
      heading_std: 0.05         # rad
      memory: 1.5               # s. Sizes are better from close by, so old ones are soon forgotten.
      class_confusion: 0.01     # Cars and pedestrians are hardly ever mistaken for each other.
    sensors:                    # The usual topics. Any of them may be absent, and all others are used too.
      lidar:
        topic: /lidar/detections
        occlusion: 0.3          # Small: from the roof it mostly sees over a nearer car.
      camera:                   # Positions if it is alone, else bearings. It reads /camera/camera_info.
        topic: /camera/detections
        azimuth_std: 0.003      # rad. The error of calibration and timing, besides that of the boxes.
        occlusion: 0.0          # Detectors find partly hidden cars as well.
      radar:                    # Returns, a cloud or an object list.
        topic: /radar/detections
