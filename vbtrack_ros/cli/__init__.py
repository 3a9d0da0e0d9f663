"""The `vbtrack` command."""
