"""How much a worker takes on in one turn: what it decodes, scores and commits in one go."""

# A turn costs about as much as forty samples, however few it has. So turns start at least this far
# apart, and share that cost. A sample that follows a quiet spell does not wait.
GATHER_SECONDS = 0.08
# How often rows that are still being assembled are looked at, while no backlog is being read.
TICK_SECONDS = 1.0

# Scrapes, pings and leases wait for a turn's end.
LONGEST_SECONDS = 0.5
_FEWEST_BYTES, _FIRST_BYTES, _MOST_BYTES = 16_000, 500_000, 3_000_000


class TurnSize:
    """The bytes that fit in a turn, learned from how long the earlier turns took.

    A turn always has room for one message, however large.

    >>> size = TurnSize()
    >>> size.learn(taken=500_000, seconds=2.0)
    >>> size.most_bytes
    125000
    >>> size.learn(taken=125_000, seconds=0.03125)
    >>> size.most_bytes
    2000000
    """

    def __init__(self) -> None:
        self.most_bytes = _FIRST_BYTES

    def learn(self, taken: int, seconds: float) -> None:
        """A turn that was neither too long nor nearly full says little about what would fit."""
        if seconds > LONGEST_SECONDS or (seconds > 0 and taken > self.most_bytes / 2):
            fitting = int(taken * LONGEST_SECONDS / seconds)
            self.most_bytes = min(max(fitting, _FEWEST_BYTES), _MOST_BYTES)
