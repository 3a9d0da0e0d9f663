"""Per-scan arithmetic, compiled by numba. Nothing here knows of settings, files or ROS.

Shapes use d for the number of spatial axes, n = 2 d for the state (positions, then velocities),
N for tracks, K for scans in the window and M for detections in the window. Equation numbers refer
to Turner, Bottone and Avasarala, "A Complete Variational Tracker" (NeurIPS 2014).
"""
