# The detection of a track that one sensor made last.

string sensor                   # Its name in the settings
builtin_interfaces/Time stamp   # Of the message that held the detection
int32 index                     # Its place in that message, from 0; -1 if the tracker found it in a laser scan or raw cloud
string detection_id             # The detector's own id for it; empty if it has none
float64 probability             # That it is this track's, given that the track is real
