"""Where a sensor really was: jumps of the robot's localisation, and errors of mounts and clocks."""
