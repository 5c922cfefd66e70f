"""Runs an experiment, and reads a results folder."""

import csv
import os
import shlex
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Optional, Union

from ._command import command, environment
from ._errors import BadInputError, UnfinishedError
from ._helper import ask

Place = Union[str, os.PathLike[str]]

# These stay text even where every cell looks like a number. A double cannot hold a seed.
TEXT = {"case", "group", "solver", "status", "message", "worker", "host", "solved_by", "build"}
TEXT |= {"seed", "measure", "station", "class"}


def run(
    experiment: Place,
    out: Optional[Place] = None,
    *,
    workers: Optional[int] = None,
    options: Sequence[str] = (),
    quiet: bool = False,
) -> Any:
    """Runs what is missing of an experiment, as `qnlab run` does, and returns `load(out)`.

    `options` are more of the command's words, such as ["--ssh", "hosts.txt"].
    """
    if out is None:
        out = Path("results", ask({"name": os.path.abspath(experiment)}))
    words = [command(), "run", "--with-parent", f"--out={os.fspath(out)}"]
    words += shlex.split(options) if isinstance(options, str) else options
    words += [] if workers is None else [f"--workers={workers}"]
    last_lines: deque[str] = deque(maxlen=100)
    with subprocess.Popen(
        [*words, "--", experiment],
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            # A notebook shows only what goes through Python.
            for line in process.stdout or ():
                last_lines.append(line)
                if not quiet or line.startswith("warning: "):
                    sys.stderr.write(line)
        except BaseException:
            stop(process)
            raise
    if process.returncode == 0:
        return load(out)
    _, said, message = ("\n" + "".join(last_lines)).partition("\nerror: ")
    message = message.strip() if said else f"qnlab ended with code {process.returncode}"
    raise (BadInputError if process.returncode == 2 else UnfinishedError)(message)


def stop(process: "subprocess.Popen[str]") -> None:
    """A terminal's Ctrl-C has reached it already, and a second would cut its last writing short."""
    try:
        process.communicate(timeout=2)
    except subprocess.TimeoutExpired:
        process.send_signal(signal.SIGINT)
        process.communicate()


def load(folder: Place, table: Literal["results", "measures", "summary"] = "results") -> Any:
    """A table of a results folder: a pandas frame, or without pandas a list with a dict per row."""
    path = Path(folder, f"{table}.csv")
    if not path.is_file():
        raise BadInputError(f"{path}: there is no such file")
    return as_frame(path) if find_spec("pandas") else as_rows(path)


def as_frame(path: Path) -> Any:
    import pandas

    loses_digits = [int(part) for part in pandas.__version__.split(".")[:2]] < [3, 1]
    frame = pandas.read_csv(
        path,
        dtype={**dict.fromkeys(TEXT, "object"), "exact": "boolean"},
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **({"float_precision": "round_trip"} if loses_digits else {}),
    )
    for name in frame.select_dtypes(exclude=["number", "boolean"]):
        frame[name] = frame[name].map(unquoted, na_action="ignore")
    return frame


def as_rows(path: Path) -> list[dict[str, Any]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows: list[dict[str, Any]] = list(csv.DictReader(file))
    for name in rows[0] if rows else ():
        read = unquoted if name in TEXT else reader_of({row[name] for row in rows if row[name]})
        for row in rows:
            row[name] = read(row[name]) if row[name] else None
    return rows


def reader_of(cells: set[str]) -> Callable[[str], Any]:
    if cells <= {"true", "false"}:
        return "true".__eq__
    for read in int, float:
        try:
            deque(map(read, cells), maxlen=0)
        except ValueError:
            continue
        return read
    return unquoted


def unquoted(cell: Any) -> Any:
    """Text that a spreadsheet would misread is written with an apostrophe before it."""
    return cell.removeprefix("'") if isinstance(cell, str) else cell
