/**:
  ros__parameters:
    space: image
    sensor_names: [camera]
