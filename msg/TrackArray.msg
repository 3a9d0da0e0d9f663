# All tracks at one time. Each stamp is published once, with no tracks if there are none.

std_msgs/Header header  # The time (s, ns) at which the tracks hold, and the tracking frame
Track[] tracks          # In order of id
