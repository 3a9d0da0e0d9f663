"""The association methods, and the bookkeeping that they share."""
