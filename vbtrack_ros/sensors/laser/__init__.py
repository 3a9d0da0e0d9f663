"""Planar lasers: their front ends, and finding objects in their scans."""
