"""Three of LINE's solvers for closed networks. It needs `pip install line-solver`."""

from typing import Any

import numpy as np
from line_solver.api import pfqn


def solve(model: dict[str, Any], method: str) -> dict[str, Any]:
    demand, population, think = (np.array(model[key]) for key in ("demand", "population", "think"))
    if method == "mva":
        throughput, _, queue, *_ = pfqn.pfqn_mva(demand, population, think)
    elif method == "aql":
        throughput, _, queue, *_ = pfqn.pfqn_aql(demand, population, think)
    elif method == "schweitzer":
        throughput, queue, *_ = pfqn.pfqn_bs(demand, population, think)
    else:
        raise ValueError(f"`method` is mva, aql or schweitzer, not {method}")
    return {"throughput": throughput.ravel(), "queue_length": queue}
