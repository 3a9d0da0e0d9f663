"""Raw point clouds."""
