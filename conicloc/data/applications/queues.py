"""The two queues of the trauma model: for a bed, and for a helicopter."""

import math

import numpy as np

from conicloc.common.arrays import Floats

SIMULATED_CALLS = 50_000


def bed_capacity(beds: int, service_rate: float, max_wait: float, wait_level: float) -> float:
    """The most arrivals at which an M/M/k queue gives this share of them a bed within `max_wait`."""
    from scipy.optimize import brentq
    from scipy.special import pdtr, xlogy

    def late(load: float) -> float:
        blocked = math.exp(xlogy(beds, load) - load - math.lgamma(beds + 1)) / pdtr(beds, load)
        waits = beds * blocked / (beds - load * (1 - blocked))  # Erlang's C from his B.
        return float(waits * math.exp(-(beds - load) * service_rate * max_wait) - (1 - wait_level))

    if not beds:
        return 0.0
    return service_rate * (float(brentq(late, 0, beds, xtol=1e-14)) if late(beds) > 0 else beds)


def simulate(rate: Floats, duration: Floats, slack: Floats) -> tuple[float, float]:
    """The patients an hour that one helicopter brings in on time, from a seeded run of Poisson calls.

    Each kind of mission has a rate, a duration, and a slack by which it may start late. The first figure is
    for calls that wait in line, and the second for calls that are turned away while the helicopter is out.
    """
    random = np.random.default_rng(0)
    calls = float(rate.sum())
    if not calls:
        return 0.0, 0.0
    mission = random.choice(len(rate), SIMULATED_CALLS, p=rate / calls)
    pause = random.exponential(1 / calls, SIMULATED_CALLS)
    busy = duration[mission]
    # Lindley's recursion: a wait is how far the walk of work less pauses stands above its lowest point.
    walk = np.concatenate([[0], np.cumsum(busy[:-1] - pause[1:])])
    in_time = walk - np.minimum.accumulate(walk) <= slack[mission]
    flown, free = 0, 0.0
    for now, hours in zip(np.cumsum(pause).tolist(), busy.tolist(), strict=True):
        if now >= free:
            flown, free = flown + 1, now + hours
    return calls * float(in_time.mean()), calls * flown / SIMULATED_CALLS
