"""The `qnlab` processes that answer this one's requests, a line of JSON for a line.

They are kept between calls, one for each thread that asks at the same time. Each ends when its
input closes, so none outlives Python.
"""

import atexit
import json
import os
import subprocess
import warnings
from typing import Any

from ._command import command
from ._errors import BadInputError, QnlabError


class Helper:
    def __init__(self) -> None:
        try:
            # In a session of its own, it is spared a Ctrl-C at Python's prompt.
            self.process = subprocess.Popen(
                [command(), "solve-lines"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        except OSError as error:
            raise QnlabError(f"{command()} cannot be started: {error}") from None
        assert self.process.stdin and self.process.stdout
        self.requests, self.replies = self.process.stdin.fileno(), self.process.stdout.fileno()
        living.add(self)

    def exchange(self, line: bytes) -> bytes:
        # Python's buffered files have locks, which a fork could copy while they are held.
        while line:
            line = line[os.write(self.requests, line) :]
        chunks = [b""]
        while not chunks[-1].endswith(b"\n"):
            chunks.append(os.read(self.replies, 1 << 16))
            if not chunks[-1]:
                raise BrokenPipeError
        return b"".join(chunks)

    def end(self) -> None:
        living.discard(self)
        with self.process:
            self.process.kill()


living: set[Helper] = set()
idle: list[Helper] = []


def plain(value: Any) -> Any:
    """What JSON makes of numpy's and pandas' arrays, of ranges, and of any kind of number."""
    if getattr(value, "ndim", 0) > 0:
        return getattr(value, "values", value).tolist()
    return list(value) if isinstance(value, range) else float(value)


encode = json.JSONEncoder(default=plain, allow_nan=False).encode


def encoded(value: Any, key: str) -> str:
    try:
        return encode(value)
    except (TypeError, ValueError):
        for inner, item in value.items() if isinstance(value, dict) else ():
            encoded(item, inner)
        hint = ", or None for a delay" if key == "servers" else ""
        raise BadInputError(f"`{key}` must hold only finite numbers{hint}") from None


def ask(request: dict[str, Any]) -> Any:
    line = (encoded(request, "") + "\n").encode()
    helper = take()
    try:
        reply = json.loads(helper.exchange(line))
    except BaseException as error:
        # After a Ctrl-C its late reply would be taken for the next request's.
        helper.end()
        if isinstance(error, BrokenPipeError):
            code = helper.process.returncode
            raise QnlabError(f"qnlab ended with code {code} before it answered") from None
        raise
    idle.append(helper)
    for warning in reply["warnings"]:
        warnings.warn(warning, stacklevel=3)
    if "error" in reply:
        raise BadInputError(reply["error"])
    return reply["answer"]


def take() -> Helper:
    while True:
        try:
            helper = idle.pop()
        except IndexError:
            return Helper()
        if helper.process.poll() is None:
            return helper
        helper.end()


def disown() -> None:
    """A forked child starts helpers of its own, and must not keep its parent's alive."""
    for helper in living:
        for pipe in helper.process.stdin, helper.process.stdout:
            if pipe:
                pipe.close()
        helper.process.returncode = 0
    living.clear()
    idle.clear()


@atexit.register
def end_idle() -> None:
    while idle:
        idle.pop().end()


os.register_at_fork(after_in_child=disown)
