"""Every limit on a distance allows for rounding: 50 × 1.1 is within 55, although it computes as more."""

# As a fraction of the limit. It is below the margin by which searches for lanes look further.
DISTANCE_TOLERANCE = 1e-10


def allowed(limit: float) -> float:
    """The longest computed distance that counts as within this limit."""
    return limit * (1 + DISTANCE_TOLERANCE)
