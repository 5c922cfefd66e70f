"""Finds the `qnlab` command that came with this package."""

import os
import shutil
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from ._errors import QnlabError


@cache
def command() -> str:
    if named := os.environ.get("QNLAB_COMMAND"):
        return str(Path(shutil.which(named) or named).absolute())
    try:
        listed = [Path(str(file.locate())) for file in metadata.files("qnlab") or []]
    except metadata.PackageNotFoundError:
        listed = []
    # `pip install --target` puts it beside the package, and lists it elsewhere.
    for file in [*listed, Path(__file__).parents[1] / "bin/qnlab"]:
        if file.name == "qnlab" and file.is_file():
            return str(file.resolve())
    raise QnlabError("the `qnlab` command is missing; install qnlab again, or set QNLAB_COMMAND")


def environment() -> dict[str, str]:
    """Programs on this machine run in the caller's Python, and so find its packages."""
    return {"QNLAB_PYTHON": sys.executable, **os.environ}
