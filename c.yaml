/**:
  ros__parameters:
    sensors:
      camera1: {range_from: ground}
      camera2: {range_from: ground}
      camera3: {range_from: ground}
      camera4: {range_from: ground}
      camera5: {range_from: ground}
      camera6: {range_from: ground}
      camera7: {range_from: ground}
