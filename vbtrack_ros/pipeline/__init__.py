"""The one path that the node and replay share: settings, transforms and ordering in time."""
