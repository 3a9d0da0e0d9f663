# One tracked object, in the frame and at the stamp of its TrackArray's header.

uint64 id                           # Never reused in a run
float64 existence                   # Probability, 0 to 1, that a real object is there now

geometry_msgs/Point position        # m
geometry_msgs/Vector3 velocity      # m/s, over ground
float64[36] covariance              # Row-major over x y z vx vy vz; m^2, m^2/s and m^2/s^2

float64 heading                     # rad about z from the x axis: the box's, or else the direction of travel
float64 heading_variance            # rad^2; pi^2 / 3 while it is unknown which end is the front
float64 turn_rate                   # rad/s about z: the box's, or else the path's, which is 0 under the cv motion model
geometry_msgs/Vector3 size          # m: length, width, height; 0 where unknown

string class_name                   # As the detector gave it; empty where unknown
float64 class_probability           # Probability, 0 to 1; 0 where unknown

builtin_interfaces/Time first_seen  # Stamp (s, ns) of its first detection
builtin_interfaces/Time last_seen   # Stamp (s, ns) of its latest detection
