"""Per-scan arithmetic, compiled by numba. Nothing here knows of settings, files or ROS.

Shapes use d for the number of spatial axes, n for the state (positions, velocities, and a turn rate if
the motion has one), N for tracks, K for scans in the window and M for detections in the window.
Where states have modes, n stands for the layout that `state` describes. Equation numbers refer
to Turner, Bottone and Avasarala, "A Complete Variational Tracker" (NeurIPS 2014).
"""
