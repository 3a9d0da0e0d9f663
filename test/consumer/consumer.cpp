// What a planner in C++ needs of us: the headers, and the fields under their names.
#include <iostream>

#include <vbtrack_ros/msg/track_array.hpp>

int main()
{
  vbtrack_ros::msg::TrackArray message;
  auto & track = message.tracks.emplace_back();
  track.id = 7;
  track.position.x = track.covariance.size();
  std::cout << vbtrack_ros::msg::to_yaml(message);
}
