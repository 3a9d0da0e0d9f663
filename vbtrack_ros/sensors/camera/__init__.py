"""Cameras: their front ends in the image and in space, calibration, and appearance features."""
