"""Radars: their front ends for returns and for object lists."""
