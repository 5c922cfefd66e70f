"""Serves a user's function: python3 -c THIS FILE FUNCTION. It must run on Python 3.6."""

import os
import sys

# The user's own modules must not stand in for those that this file needs.
del sys.path[0]

import importlib.util  # noqa: E402
import json  # noqa: E402
import time  # noqa: E402
import traceback  # noqa: E402
from importlib.machinery import SourceFileLoader  # noqa: E402
from typing import Any, Callable, Dict  # noqa: E402

START = os.getcwd()


class Model(Dict[str, Any]):
    """The request, whose keys can also be read as attributes."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(f"the model has no `{key}`, only {', '.join(self)}") from None


def load(file: str, name: str) -> Callable[..., Any]:
    path = os.path.abspath(file)
    sys.argv[:] = [file]
    sys.path[:0] = [os.path.dirname(path), START]
    module_name = os.path.splitext(os.path.basename(path))[0]
    loader = SourceFileLoader(module_name, path)
    spec = importlib.util.spec_from_file_location(module_name, path, loader=loader)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(module_name, module)
    loader.exec_module(module)
    function: Callable[..., Any] = getattr(module, name, None)  # type: ignore[assignment]
    if not callable(function):
        raise NameError(f"{file} has no function `{name}`")
    return function


def explain(error: BaseException) -> str:
    """Prints the traceback, and gives its gist: the error, and the last line that is the user's."""
    frames = traceback.extract_tb(error.__traceback__)
    frames[:] = [frame for frame in frames if not frame.filename.startswith("<")]
    lines = traceback.format_list(frames) + traceback.format_exception_only(type(error), error)
    sys.stderr.write("Traceback (most recent call last):\n" + "".join(lines))
    places = [(frame.filename, frame.lineno) for frame in frames]
    cause = str(error)
    if isinstance(error, SyntaxError):
        cause, places = error.msg, [*places, (error.filename or "", error.lineno)]
    libraries = (os.path.dirname(os.__file__), "site-packages", "dist-packages")
    own = [place for place in places if not any(it in place[0] for it in libraries)] or places
    gist = type(error).__name__ + (": " + " ".join(cause.split())[:600] if cause else "")
    if own:
        file, line = own[-1]
        gist += f" ({os.path.relpath(file, START) if own is not places else file}, line {line})"
    if isinstance(error, ModuleNotFoundError):
        gist += "; install it for this host's python3, or list its file in `files`"
    if isinstance(error, FileNotFoundError) and not os.path.isabs(str(error.filename)):
        gist += "; a file of your own must be listed in `files`"
    return gist


def plain(value: Any) -> Any:
    """What JSON makes of numpy's and pandas' arrays, and of any kind of number."""
    if getattr(value, "ndim", 0) > 0:
        return getattr(value, "values", value).tolist()
    return float(value)


def processor_time() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def answer(function: Callable[..., Any], model: Model) -> str:
    options = model["options"]
    cpu, start = processor_time(), time.perf_counter()
    try:
        reply = function(model, **options)
    except BaseException as error:
        reply = {"status": "failed", "message": explain(error)}
    seconds = time.perf_counter() - start
    # The status makes it a reply even if every other key is misspelt.
    given = {"status": "ok", "seconds": seconds, "cpu_seconds": processor_time() - cpu}
    try:
        if not isinstance(reply, dict):
            raise TypeError(f"it is a {type(reply).__name__}")
        return json.dumps({**given, **reply}, default=plain)
    except Exception as error:
        wanted = "the function must return a dict of numbers, lists or arrays"
        return json.dumps({**given, "status": "failed", "message": f"{wanted}; {error}"})


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Nothing that the function reads or prints, even from C, can touch the exchange.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        function = load(sys.argv[1], sys.argv[2])
    except BaseException as error:
        sys.exit(explain(error))
    pid = os.getpid()
    for line in requests:
        reply = answer(function, Model(json.loads(line)))
        if os.getpid() != pid:
            os._exit(0)
        replies.write(reply.encode() + b"\n")
        replies.flush()


main()
