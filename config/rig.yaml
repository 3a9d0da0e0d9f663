# One or more fixed, calibrated cameras that watch a room, a square or a junction. Tracks are in metres.
# Each needs a detector's boxes, its CameraInfo, and a transform from its optical frame to one fixed frame with z up.
# docs/cameras.md has the recipe, and docs/settings.md lists every setting.
/**:
  ros__parameters:
    space: plane                # Things stand on the ground. For things that fly, use volume.
    motion:
      height_density: 0.01      # m^2/s. The ground is nearly level.
