"""Workers as Slurm jobs."""

import os
import re
import shutil
import signal
import time
from pathlib import Path

from clusters.lab import QNLAB, Lab, Run, answers, call, eventually, processes, running, stat
from clusters.studies import (
    copy_for_a_newer_glibc,
    endless_study,
    local_run,
    queued,
    rows,
    study,
    tiny_study,
    wait_for_nothing_left,
)

JOB_ARRAY = Path(__file__).resolve().parent.parent / "job-array.sh"


def test_slurm_gives_the_local_rows_despite_a_cancelled_worker(lab: Lab) -> None:
    run = lab.run(study(lab), "--slurm", "1", "--slurm-option", "-p lab -t 5")
    eventually("a solver process", lambda: running("solver-process"))
    call("scancel", *queued())
    run.ends_with(0)
    assert "finished its jobs and left" in run.said() and "was lost" not in run.said()
    assert run.said().count("joined with 1 slot") == 2
    assert answers(run.out) == answers(local_run(lab))


def test_slurm_replaces_a_worker_at_its_time_limit(lab: Lab) -> None:
    run = lab.run(endless_study(lab), "--slurm", "1", "--slurm-option", "-t 5", "--nice")
    run.wait_to_say("joined")
    call("scontrol", "update", f"JobId={queued()[0]}", "EndTime=now+2")
    run.wait_to_say("joined", times=2)
    assert "(TIMEOUT)" in run.said() and "was lost" not in run.said()
    run.process.terminate()
    run.ends_with(130)


def test_slurm_jobs_are_cancelled_on_ctrl_c_and_show_no_key(lab: Lab) -> None:
    # Only one of the two fits on the node, so the other is still pending.
    run = lab.run(endless_study(lab), "--slurm", "2", "--slurm-option", "-c 3")
    run.wait_to_say("joined with 3 slots")
    run.wait_to_say("submitted")
    jobs = queued()
    [key] = [path for path in (lab.home / ".config").rglob("*") if path.is_file()]
    script = call("scontrol", "write", "batch_script", jobs[0], "-")
    assert len(jobs) == 2 and key.stat().st_mode & 0o777 == 0o600
    assert key.read_text().strip() not in script + str(processes()) + run.said()
    os.killpg(run.process.pid, signal.SIGINT)
    run.ends_with(130)
    wait_for_nothing_left()
    assert call("squeue", "-h", "--states=all", "-o%T", "-j", jobs[1]).strip() == "CANCELLED"
    assert not list(lab.home.glob(".cache/qnlab/slurm-*"))


def test_slurm_jobs_are_cancelled_when_the_terminal_closes_unless_under_nohup(lab: Lab) -> None:
    options = ("--slurm=2", "--slurm-option=--hold --wait")
    run = lab.run(tiny_study(lab), *options)
    run.wait_to_say("submitted")
    run.process.send_signal(signal.SIGHUP)
    run.ends_with(130)
    assert not queued()

    command = (QNLAB, "run", tiny_study(lab), "--out", lab.root / "under nohup", *options)
    run = Run(lab.start("nohup", "nohup", *command), lab.root, lab.logs[-1])
    run.wait_to_say("submitted")
    run.process.send_signal(signal.SIGHUP)
    call("scontrol", "release", *queued())
    run.ends_with(0)


def test_slurm_jobs_end_when_the_coordinator_is_killed(lab: Lab) -> None:
    run = lab.run(endless_study(lab), "--slurm", "1")
    run.wait_to_say("joined")
    run.process.kill()
    wait_for_nothing_left()


def test_slurm_refusals_are_shown(lab: Lab) -> None:
    run = lab.run(study(lab), "--slurm", "2", "--slurm-option=--partition=none")
    run.ends_with(1)
    assert "invalid partition" in run.said().lower()


def test_slurm_workers_that_keep_failing_end_the_run(lab: Lab) -> None:
    with lab.sshd():
        run = lab.run(study(lab), "--slurm", "1", "--advertise", "127.0.0.1:2222")
        run.ends_with(1)
    assert run.said().count("is not a qnlab coordinator") == 3


def test_a_job_array_gives_the_local_rows(lab: Lab) -> None:
    parts, merged = lab.root / "the parts", lab.root / "merged"
    call("sbatch", "--wait", "--array=1-3", f"--chdir={lab.root}", JOB_ARRAY, study(lab), parts)
    call(QNLAB, "merge", *(parts / f"shard-{i}" for i in (1, 2, 3)), "--out", merged)
    assert answers(merged) == answers(local_run(lab))


def test_slurm_slots_are_the_jobs_own_whatever_is_inherited(lab: Lab) -> None:
    inherited = {"SLURM_CPUS_PER_TASK": "1", "SLURM_NTASKS": "3", "SLURM_CPUS_ON_NODE": "1"}
    inherited |= {"SBATCH_WAIT": "1", "SBATCH_ARRAY_INX": "1-3"}
    for option, slots in (("--exclusive", 4), ("-n 2 -c 2", 4), ("--exclusive -c 2", 2)):
        run = lab.run(tiny_study(lab), "--slurm=1", f"--slurm-option={option}", env=inherited)
        run.ends_with(0)
        assert re.findall(r"joined with (\d+)", run.said()) == [str(slots)]


def test_slurm_jobs_that_can_never_start_end_the_run(lab: Lab) -> None:
    run = lab.run(tiny_study(lab), "--slurm", "2", "--slurm-option", "-p short -t 60")
    run.ends_with(1)
    assert "will never start these jobs (Partition" in run.said() and not queued()


def test_slurm_jobs_that_may_yet_start_are_waited_for(lab: Lab) -> None:
    run = lab.run(tiny_study(lab), "--slurm", "1", "--slurm-option=--hold")
    run.wait_to_say("waiting in Slurm's queue (JobHeld")
    call("scontrol", "release", *queued())
    run.ends_with(0)


def test_slurm_jobs_are_not_leaked_by_a_wrapper(lab: Lab) -> None:
    other = call("sbatch", "--parsable", "--hold", "--output=/dev/null", "--wrap=true").strip()
    sbatch = f'{shutil.which("sbatch")} "$@"'
    for wrapper in (
        f"echo Welcome; {sbatch}; echo Your project has 12 hours left",
        f"echo {other}; {sbatch}; echo {other}",
        f'echo "Job <$({sbatch})> is queued"',
        f"{sbatch}; exit 1",
        f"{sbatch} >/dev/null; echo {other}",
    ):
        path = lab.path_with("sbatch", wrapper)
        run = lab.run(tiny_study(lab), "--slurm=2", "--slurm-option=--hold", env={"PATH": path})
        run.wait_to_say("submitted")
        assert len(queued()) == 3 and ": " + " ".join(queued()[1:]) in run.said()
        run.process.terminate()
        run.ends_with(130)
        assert queued() == [other]
    call("scancel", other)


def test_slurm_jobs_that_are_forgotten_show_their_errors(lab: Lab) -> None:
    with lab.sshd(), lab.slurm_setting("MinJobAge=1"):
        options = ("--slurm=1", "--slurm-option=--hold", "--advertise=127.0.0.1:2222")
        run = lab.run(tiny_study(lab), *options)
        run.wait_to_say("submitted")
        run.process.send_signal(signal.SIGSTOP)
        [job] = queued()
        call("scontrol", "release", job)
        eventually("Slurm to forget", lambda: job not in call("squeue", "-ho%i", "-tall").split())
        run.process.send_signal(signal.SIGCONT)
        run.wait_to_say(f"Slurm job {job} ended")
        run.process.terminate()
        run.ends_with(130)
    assert re.search("forgotten.*is not a qnlab coordinator", run.said())


def test_slurm_says_why_the_program_cannot_start_on_a_node(lab: Lab) -> None:
    def fails_with(cause: str, *options: str) -> None:
        run = lab.run(tiny_study(lab), "--slurm=1", *options)
        run.wait_to_say("(FAILED)")
        run.process.terminate()
        run.ends_with(130)
        assert cause in run.said()

    path = lab.path_with("uname", "echo Linux riscv64")
    fails_with("its node is Linux riscv64, and", f"--slurm-option=--export=ALL,PATH={path}")
    fails_with("write to /missing/log", "--slurm-option=-o /missing/log")
    with copy_for_a_newer_glibc(lab.home):
        fails_with("it needs glibc 9.1")


def test_slurm_suspending_a_job_spoils_no_row(lab: Lab) -> None:
    text = """
        solvers = [{ name = "sim", max_time = "4s", precision = 1e-9 }]
        limits = { time = "5s" }
        [[cases]]
        kind = "random-network"
        classes = 1
        queues = 2
        population = 5
        demand = { integers = [1, 50] }
        """
    run = lab.run(lab.write("suspended.toml", text), "--slurm=1")
    eventually("a solver process", lambda: running("solver-process"))
    [job], [solver] = queued(), running("solver-process")
    eventually("the simulation", lambda: int(stat(solver)[11]) > 3)
    call("scontrol", "suspend", job)
    eventually("the solver to stop", lambda: stat(solver)[0] == "T")
    time.sleep(5)
    call("scontrol", "resume", job)
    run.ends_with(0)
    [row] = rows(run)
    assert row["status"] == "not_converged" and 3 < float(row["wall_s"]) < 5, row
