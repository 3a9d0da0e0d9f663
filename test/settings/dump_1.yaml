/tracker:
  ros__parameters:
    appearance:
      memory: 30.0
      neutral_distance: 0.5
      weight: 10.0
    autostart: true
    birth:
      initial: 0.0
      rate: 0.5
      speed_std: 3.0
    counting:
      max_misses: 0
      min_length: 3
    dormancy:
      duration: 1.0
      rate: 0.0
    footprints:
      horizon: 1.5
      min_speed: 0.3
      sigmas: 1.0
      spacing: 0.05
    frame: ''
    gate_probability: 0.9999
    ghosts:
      memory: 10.0
      share: 0.0
    jpda:
      frames: 3
      hypotheses: 100
      max_error: 0.0
      max_exact: 14
    learn:
    - auto
    - '!birth.rate'
    - '!sensors.lidar.score_weight'
    - '!sensors.lidar.position_std'
    learnt:
      classes: null
      objects: null
      version: 1
    max_backlog: 0.3
    max_lateness: 0.5
    mean_lifetime: 7.0
    mht:
      frames: 3
    motion:
      accel_density: 1.0
      agility: 10.0
      growth_density: 0.01
      height_density: 0.1
      mode_duration: 5.0
      model: cv
      sway: false
      turn_density: 0.2
      turn_rate_std: 0.5
    outlier_dof: 0.0
    output:
      lag: 0.0
      max_position_std: 0.0
      min_existence: 0.5
      rate: 0.0
    ovbt:
      birth_scans: 3
      iterations: 4
      max_sleep: 10
      persistence: 0.9
    prediction:
      horizon: 3.0
      step: 0.5
    region: null
    registration:
      enabled: true
      reference: ''
    save_file: ''
    sensor_names:
    - lidar
    sensors:
      lidar:
        azimuth_limits: null
        azimuth_std: 0.0
        box_std: 0.06
        box_std_growth: 0.0
        camera_info_topic: ''
        classes: null
        clutter_map:
          fixed_to: none
          spots: null
          uniform_share: 1.0
          version: 1
        clutter_rate: 2.0
        detection_probability: 0.9
        doppler_limit: 0.0
        doppler_std: 0.25
        elevation_limits: null
        elevation_std: 0.0
        frame: ''
        ghost_detection: 1.0
        ground_distance: 0.0
        group_distance: 0.0
        image_size: null
        image_topic: ''
        invert_doppler: false
        learnt:
          by_azimuth: null
          by_class: null
          by_range: null
          means: null
          scores: null
        map_topic: ''
        min_speed: 0.0
        mount: null
        neutral_score: 0.5
        occlusion: 0.9
        position_std: 0.3
        range_error: 0.1
        range_from: none
        range_limits: null
        range_std: 0.0
        rectified: true
        score_falloff: 0.0
        score_weight: 1.0
        segment_gap: 0.15
        segment_size: null
        starts_tracks: true
        topic: ''
        type: ''
        velocity_over: auto
        velocity_std: 0.7
    shape:
      class_confusion: 0.1
      heading_std: 0.1
      memory: 5.0
    space: plane
    tracker: vb
    use_sim_time: false
    vb:
      branches: 16
      open_scans: 6
      sweeps: 2
      window: 12
