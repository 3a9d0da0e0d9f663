"""The front ends, which turn each kind of sensor's scans into `Measurements`, and the steps that they share."""
