# A robot with a lidar's detector, a radar and a camera drives round a fenced yard, among people and carts.
version: 1
preset: simulation
walls:
  - points: [[-16, -11], [16, -11], [16, 11], [-16, 11], [-16, -11]]
robot:
  route: [[0, -4], [3, -3.464], [5.196, -2], [6, 0], [5.196, 2], [3, 3.464],
          [0, 4], [-3, 3.464], [-5.196, 2], [-6, 0], [-5.196, -2], [-3, -3.464]]
  period: 31.416
crowds:
  - {region: [-15, 15, -10, 10], count: 8, arrivals: 0.6, classes: [person, cart]}
sensors:
  lidar:
    kind: boxes
    mount: [0, 0, 1]
    range_limits: [0, 24]
    position_std: 0.12
    detection_probability: 0.85
    clutter_rate: 4
    labelled: false
    occlusion: false
  radar:
    kind: radar
    mount: [0.6, 0, 0.4]
    rate: 12.5
    offset: 0.03
    range_limits: [0.5, 30]
    detection_probability: 0.8
    clutter_rate: 3
    occlusion: false
  camera:
    kind: camera
    mount: [0.3, 0, 1.2]
    rate: 16.7
    offset: 0.02
    range_limits: [2, 20]
    field_of_view: 1.34948
    clutter_rate: 0.3
    occlusion: false
