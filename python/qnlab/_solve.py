"""One model, solved here and now."""

import os
from collections.abc import Mapping
from typing import Any, Optional, TypedDict, Union

from ._errors import BadInputError, NoAnswerError
from ._helper import ask

# Lists, tuples or numpy arrays of numbers.
Array = Any

Measure = TypedDict(
    "Measure",
    {
        "measure": str,
        "station": Optional[str],
        "class": Optional[str],
        "value": float,
        "half_width": Optional[float],
    },
)


class Solution(TypedDict):
    """Lists are by class, or by station and then class. A value that does not exist is None."""

    solver: str
    status: str
    message: Optional[str]
    solved_by: str
    exact: bool
    iterations: Optional[int]
    wall_s: float
    classes: list[str]
    stations: list[str]
    throughput: list[Any]
    response_time: list[Any]
    queue_length: list[list[Any]]
    utilization: list[list[Any]]
    measures: list[Measure]


def solve(
    file: Union[str, os.PathLike[str], None] = None,
    *,
    demand: Optional[Array] = None,
    population: Optional[Array] = None,
    think: Optional[Array] = None,
    servers: Optional[Array] = None,
    arrival_rate: Optional[Array] = None,
    solver: str = "auto",
    set: Optional[Mapping[str, float]] = None,
    seed: Union[int, str, None] = None,
    timeout: Optional[float] = None,
) -> Solution:
    """Solves the model in `file`, or the one that the arrays describe.

    `demand` is by station and then class. `population`, `think` and `arrival_rate` are by class,
    and `servers` is by station, with None for a delay. `solver` may have options, as in
    "sim:precision=0.05", and `set` changes numbers by their sweep keys. `timeout` is in seconds.
    """
    arrays = {
        "demand": demand,
        "population": population,
        "think": think,
        "servers": servers,
        "arrival_rate": arrival_rate,
    }
    arrays = {key: value for key, value in arrays.items() if value is not None}
    if (file is None) == (not arrays):
        raise BadInputError("give either a model's file, or `demand` and the other arrays")
    request = {
        "model": {"arrays": arrays} if file is None else {"file": os.path.abspath(file)},
        "solver": solver,
        "settings": [f"{key}={value}" for key, value in set.items()] if set else [],
        "seed": None if seed is None else str(seed),
        "timeout": timeout,
    }
    record = ask({"solve": request})
    del record["case"], record["settings"]
    solution: Solution = record
    if solution["status"] == "ok":
        return solution
    error = NoAnswerError(f"`{solver}`: {solution['status']}: {solution['message']}")
    error.status, error.estimates = solution["status"], solution if solution["measures"] else None
    raise error
