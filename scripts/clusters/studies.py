"""The experiments that the tests run, and what they look at afterwards."""

import contextlib
import csv
import functools
import re
from collections.abc import Iterator
from pathlib import Path

from clusters.lab import QNLAB, Lab, Run, call, eventually, processes, running

STUDY = """
name = "study"
solvers = ["mva", "schweitzer"]
reference = "mva"

[[cases]]
kind = "random-network"
classes = 4
queues = 4
population = 160
demand = {{ integers = [1, 50] }}
samples = {samples}
"""


def study(lab: Lab) -> Path:
    return lab.write("study.toml", STUDY.format(samples=40))


def tiny_study(lab: Lab) -> Path:
    return lab.write("tiny.toml", STUDY.format(samples=1))


def endless_study(lab: Lab) -> Path:
    return lab.write("endless.toml", STUDY.format(samples=100_000))


@functools.cache
def local_run(lab: Lab) -> Path:
    run = lab.run(study(lab))
    run.ends_with(0)
    return run.out


def over_ssh(lab: Lab, study: Path, hosts: str, *options: str) -> Run:
    return lab.run(study, "--ssh", lab.write("hosts", hosts), *lab.ssh_options(), *options)


def queued() -> list[str]:
    return call("squeue", "--noheader", "--sort=i", "--format=%i").split()


def wait_for_nothing_left() -> None:
    eventually("the workers to end", lambda: not running("worker") + running("solver-process"))
    eventually("ssh to end", lambda: all(words[0] != "ssh" for words in processes().values()))
    eventually("an empty queue", lambda: not queued())


def rows(run: Run) -> list[dict[str, str]]:
    with (run.out / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@contextlib.contextmanager
def copy_for_a_newer_glibc(home: Path) -> Iterator[None]:
    """Makes the copies of qnlab in a home folder ask the loader for a glibc that does not exist."""
    program = Path(QNLAB).read_bytes()
    copies = list(home.glob(".cache/qnlab/*/qnlab"))
    assert copies, "no run has made a copy"
    for copy in copies:
        copy.unlink()
        copy.write_bytes(re.sub(rb"GLIBC_2\.1\d\0", b"GLIBC_9.10\0", program))
        copy.chmod(0o700)
    try:
        yield
    finally:
        for copy in copies:
            copy.unlink()
