"""Tariffs and fill rates straight from their definitions, for `enumeration.py`."""

import math

import numpy as np
from scipy.special import ndtr

_GOLDEN = (math.sqrt(5) - 1) / 2


def freight(customer, demand, rate, distance):
    """What a period's demand pays on one lane, load by load."""
    if "deliveries" not in customer or not demand:
        return demand * rate
    left, size, cost = demand / customer["deliveries"], customer.get("truck_size", math.inf), 0
    truck = customer["truck_rate"] * distance if size < math.inf and "truck_rate" in customer else math.inf
    while left > 1e-9 * min(size, demand):
        load = min(left, size)
        cost += min(truck, max(customer["min_charge"], load * rate))
        left -= load
    return customer["deliveries"] * cost


def loss(z):
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z)


def _best_policies(orders, holding, sigma, fill_rate, price):
    """The least cost of each row's stocks, with room at a price, and the room that they take."""
    eoq = np.sqrt(orders / (holding / 2 + price))

    def policy(z):
        quantity = np.maximum(eoq, sigma * loss(z) / (1 - fill_rate))
        ordering = orders / np.where(quantity > 0, quantity, 1)
        room = quantity + z * sigma
        return ordering + holding * (quantity / 2 + z * sigma) + price * room, room

    # The cost is convex in z, so a golden-section search finds its least.
    low, width = np.zeros(orders.shape), 6.0
    for _ in range(42):
        left, right = policy(low + width * np.array([1 - _GOLDEN, _GOLDEN])[:, None, None])[0]
        low = np.where(left <= right, low, low + width * (1 - _GOLDEN))
        width *= _GOLDEN
    return [values.sum(axis=1) for values in policy(low)]


def with_fill_rates(orders, holding, sigma, fill_rate, room):
    """Each row's least cost of orders, cycle stock and the fill rates' safety stock, within its room."""
    sigma, holding = sigma * (fill_rate > 0), np.maximum(holding, 1e-30)
    cost, taken = _best_policies(orders, holding, sigma, fill_rate, 0)
    least = _best_policies(0 * orders, 0 * holding, sigma, fill_rate, 1)[1] if (taken > room).any() else taken
    cost[(taken > room) & (least >= room)] = math.inf
    if (rows := (taken > room) & (least < room)).any():
        # The dual of the limit is concave in the price of room, and its slope is the room exceeded.
        low, high = np.full(rows.sum(), -25.0), np.full(rows.sum(), 25.0)
        for _ in range(24):
            price = max(holding.max(), 1e-6) * np.exp(middle := (low + high) / 2)
            value, taken = _best_policies(orders[rows], holding, sigma[rows], fill_rate, price[:, None])
            low, high = np.where(taken > room[rows], [middle, high], [low, middle])
        cost[rows] = value - price * room[rows]
    return cost
