# A robot with one sensor of each kind drives round a yard.
version: 1
walls:
  - points: [[-16, -11], [16, -11], [16, 11], [-16, 11], [-16, -11]]
robot: {route: [[-6, -4], [6, -4], [6, 4], [-6, 4]], rounding: 3, loop: true, speed: 1}
crowds:
  - {region: [-15, 15, -10, 10], count: 6, arrivals: 0.4, classes: [person, cart]}
sensors:
  boxes: {kind: boxes, mount: [0, 0, 1]}
  points: {kind: points, mount: [0, 0, 1], offset: 0.01}
  objects: {kind: objects, mount: [0, 0, 1], offset: 0.02}
  radar: {kind: radar, mount: [0.6, 0, 0.4], offset: 0.03}
  radar_tracks: {kind: radar_tracks, mount: [-0.6, 0, 0.4, 3.14], offset: 0.04}
  camera: {kind: camera, mount: [0.3, 0, 1.2], offset: 0.05}
  laser: {kind: laser, mount: [0, 0, 0.3], offset: 0.06}
  cloud: {kind: cloud, mount: [0, 0, 1.5], offset: 0.07}
