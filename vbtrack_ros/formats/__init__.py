"""ROS messages, bags, CSV and settings files, to and from arrays. Nothing here needs ROS."""
