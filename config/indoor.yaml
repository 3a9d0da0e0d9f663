# People, carts and small robots in the scan of a level laser at 5 to 40 Hz. Furniture of that size is
# tracked too, and stands still. docs/lidar.md explains how.
# docs/settings.md lists every setting.
/**:
  ros__parameters:
    mean_lifetime: 10.0         # s that someone stays in view.
    motion:
      accel_density: 0.3        # m^2/s^3. Speed changes by about 0.5 m/s within a second.
    birth:
      rate: 1.0                 # New objects a second within the laser's reach.
      speed_std: 1.1            # m/s on each axis.
    dormancy:
      rate: 0.1                 # 1/s. How often a person merges with a wall or someone else.
      duration: 0.5             # s for which that lasts. Occlusion is computed from the scan itself.
    vb:
      window: 10                # Scans. Two more add nothing but work.
    sensor_names: [laser]
    sensors:
      laser:                    # Its field of view is read from the scan.
        topic: scan
        position_std: 0.08      # m. Legs swing about the body.
        detection_probability: 0.85
        clutter_rate: 3.0       # False detections a scan, mostly pieces of wall.
        segment_gap: 0.12       # m. A larger step between returns starts a new segment.
        segment_size: [0.05, 0.9]     # m. Anything wider is a wall.
        group_distance: 0.45    # m. Segments this close are the legs of someone who stands.
