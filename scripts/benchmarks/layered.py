"""The time of `layers`, how it grows with the number of tasks, and its error against `sim`."""

import json
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .harness import ROOT, Bench, BenchmarkError, Row, Timed, output, show_seconds
from .layered_models import FAMILIES, random_model

FAN_OUT = 3
SIZES = (50, 125, 250, 500)
# The method was developed on other seeds, from 1000 up.
MODELS = 60
METHODS = ("birth-death", "ab", "rf", "db")
REFERENCE = "sim:precision=0.005,measures=throughput,max_samples=20000000"
# A task is left out if the reference's interval is wider than this share of its throughput.
WIDEST_INTERVAL = 0.03


def solve(bench: Bench, model: Path) -> Timed:
    (result,) = json.loads(
        output(bench.qnlab, "solve", model, "--solver", "layers", "--format", "json")
    )
    return Timed(result["wall_s"], {})


def tree(bench: Bench, tasks: int, processors: int) -> Path:
    """Twenty users above a tree of two-thread tasks, which are dealt out to the processors."""
    lines = ["P 0", *(f"p p{k} f" for k in range(processors)), "-1"]
    lines += ["T 0", "t t0 r e0 -1 p0 z 5 m 20"]
    lines += [f"t t{k} n e{k} -1 p{k % processors} m 2" for k in range(1, tasks)]
    lines += ["-1", "E 0", *(f"s e{k} 0.{1 + k % 7} -1" for k in range(tasks))]
    lines += [f"y e{(k - 1) // FAN_OUT} e{k} 0.4 -1" for k in range(1, tasks)]
    model = bench.scratch / f"tree-{tasks}-{processors}.lqn"
    model.write_text("\n".join([*lines, "-1", ""]))
    return model


def fastest(bench: Bench, *models: Path) -> str:
    def time(model: Path) -> str:
        return show_seconds(bench.best([lambda: solve(bench, model)])[0].seconds)

    return ", ".join(map(time, models))


def throughputs(bench: Bench, model: Path, solver: str) -> dict[str, float] | None:
    """Of each task that is well measured; none if the model is overloaded."""
    try:
        printed = output(bench.qnlab, "solve", model, "--solver", solver, "--format", "json")
    except BenchmarkError as error:
        if "unstable" in str(error):
            return None
        raise
    return {
        entry["station"]: entry["value"]
        for entry in json.loads(printed)[0]["measures"]
        if (entry["measure"], entry["class"]) == ("throughput", None)
        and (entry["station"] or "").startswith("t")
        and (entry.get("half_width") or 0) < WIDEST_INTERVAL * entry["value"]
    }


def accuracy(bench: Bench, family: str) -> str:
    """The mean and the largest, over the stable models, of the worst task's error."""
    errors: dict[str, list[float]] = {method: [] for method in METHODS}
    model, stable = bench.scratch / "random.lqn", 0
    for seed in range(2 if bench.smoke else MODELS):
        model.write_text(random_model(family, seed))
        if not (expected := throughputs(bench, model, REFERENCE)):
            continue
        stable += 1
        for method, found in errors.items():
            if ours := throughputs(bench, model, f"layers:multiserver={method}"):
                found.append(max(abs(ours[task] / value - 1) for task, value in expected.items()))
    shown = (
        f"`{method}` {statistics.mean(found):.1%} ({max(found):.0%}) on {len(found)}"
        for method, found in errors.items()
    )
    return f"{', '.join(shown)}; {stable} were stable"


def rows(bench: Bench) -> Iterator[Row]:
    yield Row(
        "`layers` on Sockshop",
        "about 1 ms",
        lambda: fastest(bench, ROOT / "experiments/models/sockshop.lqn"),
    )
    yield Row(
        "`layers` on a tree of 50, 125, 250 and 500 tasks, with a processor each",
        "near linear",
        lambda: fastest(bench, *(tree(bench, tasks, tasks) for tasks in SIZES)),
    )
    yield Row(
        "the same on one processor",
        "near linear",
        lambda: fastest(bench, *(tree(bench, tasks, 1) for tasks in SIZES)),
    )
    for family in FAMILIES:
        name = f"worst task's throughput error on random models, {family}: mean (largest)"
        yield Row(name, "none", partial(accuracy, bench, family))
