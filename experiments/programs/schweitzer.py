"""The Bard-Schweitzer approximation, as a start for a method of your own."""

from typing import Any


def solve(model: "dict[str, Any]", tolerance: float = 1e-10) -> "dict[str, Any]":
    population, think, demand = model["population"], model["think"], model["demand"]
    classes = range(len(population))
    queue = [[n / len(demand) for n in population] for _ in demand]
    for iteration in range(1, 100_000):
        # An arrival finds all the customers at a station, less its own share of its class.
        residence = [
            [demand[k][r] * (1 + sum(q) - q[r] / population[r]) for r in classes]
            for k, q in enumerate(queue)
        ]
        throughput = [population[r] / (think[r] + sum(w[r] for w in residence)) for r in classes]
        old, queue = queue, [[throughput[r] * w[r] for r in classes] for w in residence]
        change = max(abs(q[r] - old[k][r]) for k, q in enumerate(queue) for r in classes)
        if change < tolerance:
            return {"throughput": throughput, "queue_length": queue, "iterations": iteration}
    return {"status": "not_converged", "message": f"queue lengths still change by {change:.1e}"}
