"""Solve queueing networks and run experiments with qnlab."""

from ._errors import BadInputError, NoAnswerError, QnlabError, UnfinishedError
from ._experiment import load, run
from ._solve import Measure, Solution, solve

__all__ = [
    "BadInputError",
    "Measure",
    "NoAnswerError",
    "QnlabError",
    "Solution",
    "UnfinishedError",
    "load",
    "run",
    "solve",
]
