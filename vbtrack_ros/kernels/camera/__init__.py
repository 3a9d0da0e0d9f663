"""A camera's boxes as the outlines of bodies in space."""
