# What Track does not say of a tracked object.

uint64 id
geometry_msgs/Vector3 acceleration   # m/s^2, in the header's frame
float64[9] acceleration_covariance   # Row-major; the variances are 10000 where it is not estimated
float64 standing                     # Probability, 0 to 1, that it stands
Source[] sources                     # One for each sensor that has detected it
