# Four cameras on poles watch a junction. A car waits for people to cross, and then turns.
version: 1
preset: rig
actors:
  - class_name: car
    route: [[-30, -2], [2, -2], [2, 30]]
    rounding: 6
    speed: 7
    events: [{at: 1.3, speed: 0, acceleration: 3}, {at: 10, speed: 5}]
  - {class_name: car, route: [[30, 2], [-30, 2]], speed: 8, start: 12}
  - {class_name: bicycle, route: [[-3, 25], [-3, -25]], speed: 4, start: 1}
  - {route: [[-7, -7], [-7, 7], [7, 7], [7, -7]], loop: true, speed: 1.4}
  - {route: [[-8, 6], [-8, -8], [8, -8], [8, 6]], loop: true, speed: 1.3}
sensors:
  north_east: &camera {kind: camera, fixed: true, mount: [14, 14, 6, -2.36, 0.35], image_size: [1280, 720],
                       range_limits: [4, 45], box_std: 0.02, clutter_rate: 0.1}
  north_west: {<<: *camera, mount: [-14, 14, 6, -0.79, 0.35], offset: 0.02}
  south_west: {<<: *camera, mount: [-14, -14, 6, 0.79, 0.35], offset: 0.05}
  south_east: {<<: *camera, mount: [14, -14, 6, 2.36, 0.35], offset: 0.07}
