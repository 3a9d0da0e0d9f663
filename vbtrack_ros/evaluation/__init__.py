"""Scores and pictures of tracks against truth."""
