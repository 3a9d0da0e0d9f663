# A robot with nothing but a 3-D lidar drives between racks. A forklift comes at it, stops for a while and goes on.
version: 1
walls:
  - {points: [[-20, -12], [20, -12], [20, 12], [-20, 12], [-20, -12]], height: 6}
obstacles:
  - {at: [-9, 5], size: [12, 1.2, 4]}
  - {at: [9, 5], size: [12, 1.2, 4]}
  - {at: [-9, -5], size: [12, 1.2, 4]}
  - {at: [9, -5], size: [12, 1.2, 4]}
  - {at: [5, 3.4], size: [1.2, 0.8, 1.1]}
  - {at: [-6, -3.4], size: [1.2, 0.8, 1.1], yaw: 0.3}
robot: {route: [[-12, -1.5], [17.5, -1.5], [17.5, -8.5], [-17.5, -8.5], [-17.5, -1.5]], loop: true, rounding: 2}
actors:
  - class_name: forklift
    route: [[14, 1.2], [-17.5, 1.2], [-17.5, 8.5], [17.5, 8.5], [17.5, 1.2]]
    loop: true
    rounding: 3
    speed: 2
    events: [{at: 6, speed: 0}, {at: 11, speed: 2, acceleration: 1}]
  - {route: [[-14, 3], [-1.5, 3], [-1.5, 10.5], [-16, 10.5], [-16, 3]], loop: true, speed: 1.3}
  - {route: [[1.5, -10.5], [1.5, -3], [16, -3], [16, -10.5]], loop: true, speed: 1.1}
sensors:
  lidar: {kind: cloud, mount: [0, 0, 0.9], rows: 16}
