# The details of the tracks in the TrackArray with the same header, in the same order.

std_msgs/Header header
TrackDetails[] tracks
