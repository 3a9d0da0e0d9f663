"""Watches the tracker and changes nothing: whether sensors give tracks, why not, and if their noise fits."""
