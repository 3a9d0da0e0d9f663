"""A running fraction."""


class Share:
    """The recent fraction of some trials that were successes. It begins at zero, with the weight of ten trials."""

    PRIOR_TRIALS, MEMORY = 10.0, 500.0

    def __init__(self) -> None:
        self._trials = self._successes = self.value = 0.0

    def add(self, trials: int, successes: int) -> None:
        """Count some more."""
        keep = 1.0 - min(trials / self.MEMORY, 1.0)
        self._trials, self._successes = keep * self._trials + trials, keep * self._successes + successes
        self.value = self._successes / (self._trials + self.PRIOR_TRIALS)
