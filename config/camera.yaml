# People in the image of one camera, fixed or carried, from a detector's scored boxes at 5 to 30 Hz.
# Tuned on MOTChallenge sequences with Faster R-CNN. In an image, lengths in settings are box heights.
# docs/settings.md lists every setting.
/**:
  ros__parameters:
    space: image                # Track boxes in pixels; no transform or calibration is needed.
    mean_lifetime: 10.0         # s that a person stays in view.
    max_lateness: 0.2           # s. One camera's frames come in order, and a short window is faster.
    gate_probability: 0.999999  # A wide gate, since boxes jump when a person is partly hidden.
    motion:
      accel_density: 0.028      # Heights^2/s^3. People walk steadily,
      growth_density: 0.012     # 1/s^3. and their boxes grow steadily,
      sway: true                # once the camera's own pan and shake are taken out.
    birth:
      rate: 1.2                 # New people a second.
      speed_std: 0.6            # Heights a second on each axis.
    dormancy:
      rate: 0.5                 # 1/s. How often a person is hidden by something that has no box,
      duration: 0.5             # and for how many seconds.
    ghosts:
      share: 0.5                # Half of all tracks follow a poster, a pole or a part of someone.
    shape:
      memory: 0.2               # s. A box's width follows the stride, so it is hardly averaged.
    appearance:                 # Used where there are images.
      weight: 10.0              # Log evidence per unit of distance between colour histograms.
    vb:
      window: 10                # Frames. Two more add nothing but work.
    ovbt:
      max_sleep: 30             # Frames for which that tracker waits for a hidden person.
    output:
      min_existence: 0.6        # A box that is wrong costs more than one that is missing,
      max_position_std: 0.11    # so a hidden person's is held back once it may be off by this many heights.
    sensor_names: [camera]
    sensors:
      camera:                   # Reads camera/detections. Set image_topic to use appearance.
        box_std: 0.06           # Noise of a box's centre, as a part of its size,
        box_std_growth: 2.0     # which doubles as its score falls to 0.5.
        detection_probability: 0.85
        clutter_rate: 0.45      # False boxes a frame.
        neutral_score: 0.73     # Boxes that score below this are mostly false.
        score_weight: 0.8       # Below 1, since the detector is overconfident.
        occlusion: 0.45         # Part of the detection probability that is lost behind a nearer box.
