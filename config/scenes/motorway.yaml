# A car with a lidar's detector, a radar and a camera. One car cuts in, and the traffic then brakes hard.
version: 1
preset: driving
walls:
  - {points: [[-50, -5.5], [2000, -5.5]], height: 0.8}
  - {points: [[-50, 5.5], [2000, 5.5]], height: 0.8}
robot:
  route: [[0, 0], [2000, 0]]
  speed: 25
  events: [{at: 12.5, speed: 8, acceleration: 6}, {at: 18, speed: 25}]
actors:
  - class_name: car
    route: [[-15, 3.5], [180, 3.5], [240, 0], [2000, 0]]
    rounding: 20
    speed: 29
    events: [{at: 9, speed: 25}, {at: 12, speed: 8, acceleration: 7}, {at: 17, speed: 26}]
  - class_name: truck
    route: [[35, -3.5], [2000, -3.5]]
    speed: 22
    events: [{at: 13, speed: 10, acceleration: 4}, {at: 19, speed: 22, acceleration: 1}]
  - {class_name: car, route: [[-60, 3.5], [2000, 3.5]], speed: 31}
  - {class_name: car, route: [[480, 12], [-50, 12]], speed: 28}
sensors:
  lidar: {kind: boxes, mount: [1, 0, 1.9], range_limits: [0, 70], position_std: 0.15}
  radar: {kind: radar, mount: [3.5, 0, 0.5], rate: 14, offset: 0.03, field_of_view: 1.6, azimuth_std: 0.01}
  camera: {kind: camera, mount: [2, 0, 1.4], rate: 20, offset: 0.02, range_limits: [3, 80], box_std: 0.03}
