"""Whole runs of large experiments, and what they cost the coordinator."""

import csv
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .harness import Bench, BenchmarkError, SkippedError, output

SLOTS = len(os.sched_getaffinity(0))


@dataclass(frozen=True)
class Study:
    text: str
    jobs: int
    files: dict[str, str] = field(default_factory=dict)


@dataclass
class Tally:
    """Sums over the rows of a run."""

    workers: set[str]
    throughput: float = 0.0
    solver_seconds: float = 0.0
    longest_seconds: float = 0.0


@dataclass(frozen=True)
class Cost:
    """The elapsed time of a run, and what the coordinator's process alone used."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int
    workers_with_rows: int


def trivial(jobs: int) -> Study:
    """Jobs of about a microsecond, each on a model of its own."""
    return mva_on_networks(classes=1, queues=2, populations=[4], samples=jobs)


def mva_on_networks(classes: int, queues: int, populations: list[int], samples: int) -> Study:
    text = f"""solvers = ["mva"]
measures = false
[[cases]]
kind = "random-network"
classes = {classes}
queues = {queues}
population = {json.dumps(populations)}
demand = {{ uniform = [1, 2] }}
samples = {samples}
"""
    return Study(text, len(populations) * samples)


@contextmanager
def written(bench: Bench, study: Study) -> Iterator[Path]:
    """The experiment's file, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as folder:
        file = Path(folder) / "study.toml"
        file.write_text(study.text)
        for name, text in study.files.items():
            file.with_name(name).write_text(text)
        yield file


def tally(out: Path, study: Study) -> Tally:
    """Also checks that every job has an answer."""
    sums, answered = Tally(set()), 0
    with (out / "results.csv").open(newline="") as results:
        for row in csv.DictReader(results):
            if row["status"] != "ok":
                raise BenchmarkError(f"{row['status']}: {row['message']}")
            answered += 1
            sums.workers.add(row["worker"])
            sums.throughput += float(row["throughput"])
            sums.solver_seconds += float(row["wall_s"])
            sums.longest_seconds = max(sums.longest_seconds, float(row["wall_s"]))
    if answered != study.jobs:
        raise BenchmarkError(f"{answered} rows for {study.jobs} jobs")
    return sums


def run_locally(bench: Bench, study: Study, slots: int = SLOTS) -> tuple[float, Tally]:
    """The elapsed time of the whole command, from its start to its finished files."""
    with written(bench, study) as file:
        out, start = file.with_name("out"), time.perf_counter()
        output(bench.qnlab, "run", file, "--out", out, "--slots", str(slots))
        return time.perf_counter() - start, tally(out, study)


@contextmanager
def started(command: list[str | Path], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("ab") as sink:
        process = subprocess.Popen(command, stdout=sink, stderr=sink, start_new_session=True)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def coordinator_cost(bench: Bench, study: Study, workers: int, slots: int) -> Cost:
    """The workers join from outside, so that none of their time or memory is counted."""
    gnu_time = shutil.which("time")
    if gnu_time is None:
        raise SkippedError("GNU time is not installed")
    with written(bench, study) as file, ExitStack() as processes:
        out, key, log, usage = map(file.with_name, ["out", "key", "log", "usage"])
        command: list[str | Path] = [gnu_time, "-f", "%e %U %S %M", "-o", usage, bench.qnlab, "run"]
        command += [file, "--out", out, "--key", key, "--workers", "0", "--listen", "127.0.0.1:0"]
        run = processes.enter_context(started(command, log))
        while "\n" not in (rest := log.read_text().partition("listening on ")[2]):
            if run.poll() is not None:
                raise BenchmarkError(log.read_text())
            time.sleep(0.01)
        join: list[str | Path] = [bench.qnlab, "worker", "--connect", rest.split()[0], "--key", key]
        join += ["--slots", str(slots)]
        joined = [
            processes.enter_context(started(join, file.with_name("workers.log")))
            for _ in range(workers)
        ]
        while run.poll() is None:
            if all(worker.poll() not in (None, 0) for worker in joined):
                raise BenchmarkError(f"every worker has failed: {log.read_text()}")
            time.sleep(0.1)
        if run.returncode != 0:
            raise BenchmarkError(log.read_text())
        elapsed, user, system, kibibytes = map(float, usage.read_text().split())
        return Cost(elapsed, user + system, int(kibibytes) * 1024, len(tally(out, study).workers))
