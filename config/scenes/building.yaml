# A robot with a laser drives along a corridor and round a room, among three people.
version: 1
preset: indoor
walls:
  - points: [[-10, -1.2], [0, -1.2], [0, -4], [8, -4], [8, 4], [0, 4], [0, 1.2], [-10, 1.2], [-10, -1.2]]
robot:
  route: [[-8, -0.2], [-5, -0.2], [-2, -0.2], [1, -0.3], [3.5, -1], [5, 0], [3.5, 1], [1, 0.3], [-2, 0.2], [-5, 0.2],
          [-8, 0.2]]
  period: 50
  phase: 0.05
actors:
  - {route: [[-1, 0.8], [-5, 0.8], [-9, 0.8], [-5, 0.8]], period: 20, phase: 0.05}
  - {route: [[1.5, -3], [4, -3.3], [6.5, -2.8], [7, 0], [6.5, 2.8], [4, 3.3], [1.5, 3], [6, 0]], period: 30}
  - {route: [[2, 2], [5.5, 2.2]], period: 9, phase: 0.2}
sensors:
  laser: {kind: laser, topic: scan}
