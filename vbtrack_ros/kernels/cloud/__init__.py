"""Finds what moves in a raw point cloud. Points are in a level frame, whose origin is the sensor and whose z is up."""
