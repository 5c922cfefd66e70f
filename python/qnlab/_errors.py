"""What the package raises. Each has qnlab's own message."""

from collections.abc import Mapping
from typing import Any, Optional


class QnlabError(Exception):
    """Any of the others, or a `qnlab` command that is missing or has been killed."""


class BadInputError(QnlabError, ValueError):
    """A model, an experiment or an argument is wrong."""


class UnfinishedError(QnlabError):
    """A run has `failed` rows, or could not finish. `load` reads the rows that it has."""


class NoAnswerError(QnlabError):
    """A solve has a `status` other than `ok`. A simulation may still leave `estimates`."""

    status: str
    estimates: Optional[Mapping[str, Any]]
