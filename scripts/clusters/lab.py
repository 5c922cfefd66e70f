"""A scratch lab: a home folder, an sshd, a one-node Slurm, and runs of qnlab."""

import contextlib
import csv
import os
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

QNLAB = os.environ["QNLAB"]
WAIT_S = 90
# These differ from one run to the next.
MEASURED = {"wall_s", "cpu_s", "memory_bytes", "speedup", "worker", "host"}

Process = subprocess.Popen[bytes]


def eventually(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + WAIT_S
    while not holds():
        assert time.monotonic() < deadline, f"waited {WAIT_S} s for {what}"
        time.sleep(0.05)


def call(*command: str | Path, check: bool = True) -> str:
    return subprocess.run(
        command, check=check, text=True, stdout=subprocess.PIPE, timeout=WAIT_S
    ).stdout


def processes() -> dict[int, list[str]]:
    """The command lines of everything in the test's own process namespace."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            found[int(folder.name)] = (folder / "cmdline").read_text().split("\0")
    return found


def stat(pid: int) -> list[str]:
    """The fields of `/proc/PID/stat` from the state on."""
    return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()


def running(subcommand: str) -> list[int]:
    return [pid for pid, words in processes().items() if words[1:2] == [subcommand]]


def answers(folder: Path) -> tuple[list[dict[str, str]], str]:
    """Everything in a results folder that does not depend on where the jobs ran."""
    with (folder / "results.csv").open(newline="") as file:
        rows = [{k: v for k, v in row.items() if k not in MEASURED} for row in csv.DictReader(file)]
    assert rows and all(row["status"] == "ok" for row in rows), f"{folder} has bad rows"
    return rows, (folder / "measures.csv").read_text()


class Run:
    """A `qnlab run` in the background."""

    def __init__(self, process: Process, out: Path, log: Path) -> None:
        self.process, self.out, self.log = process, out, log

    def said(self) -> str:
        return self.log.read_text()

    def wait_to_say(self, text: str, times: int = 1) -> None:
        eventually(f"`{text}`", lambda: self.said().count(text) >= times or self.process.poll())
        assert self.said().count(text) >= times, f"it ended without `{text}`"

    def ends_with(self, code: int) -> None:
        assert self.process.wait(WAIT_S) == code, f"exit code {self.process.returncode}"


class Lab:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.home = root / "home of 'a' $(user)"
        self.remote_home = root / "far 'away' $(home)"
        self.started: list[Process] = []
        self.logs: list[Path] = []
        root.chmod(0o755)
        for folder in (self.home, self.remote_home, root / "state", root / "spool"):
            folder.mkdir()
        for name in list(os.environ):
            if name.startswith(("XDG_", "SLURM", "SBATCH_", "SSH_", "QNLAB_")):
                del os.environ[name]
        os.environ.update(HOME=str(self.home), SLURM_CONF=str(root / "slurm.conf"))

    def write(self, name: str, text: str) -> Path:
        (self.root / name).write_text(text)
        return self.root / name

    def start(self, name: str, *command: str | Path, env: dict[str, str] | None = None) -> Process:
        self.logs.append(self.root / f"{name}.log")
        with self.logs[-1].open("a") as log:
            process = subprocess.Popen(
                command,
                cwd=self.root,
                env=os.environ | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.started.append(process)
        return process

    def start_on_terminal(self, shown: Path, *command: str | Path) -> Process:
        """Starts a command on a terminal of its own, whose text goes to `shown`."""
        line = shlex.join(map(str, command))
        return self.start("script", "script", "--quiet", "--return", "--command", line, shown)

    def path_with(self, name: str, script: str) -> str:
        """A value for `PATH` under which a command of this name is this shell script."""
        folder = self.root / f"bin-{name}"
        folder.mkdir(exist_ok=True)
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
        return f"{folder}:/usr/bin:/bin"

    def run(
        self,
        study: Path,
        *options: str | Path,
        program: str | Path = QNLAB,
        env: dict[str, str] | None = None,
    ) -> Run:
        out = self.root / f"run-{len(self.started)}"
        process = self.start(out.name, program, "run", study, "--out", out, *options, env=env)
        return Run(process, out, self.logs[-1])

    def stop(self) -> None:
        for process in reversed(self.started):
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()

    @contextlib.contextmanager
    def memory_limit(self, limit: int) -> Iterator[None]:
        """Shows a limit on the topmost control group, to this mount namespace alone.

        The machine's own groups are only hidden, so the kernel does not enforce it.
        """
        version_1 = call("findmnt", "-nlo", "TARGET", "-t", "cgroup", "-O", "memory", check=False)
        top = Path((version_1 or call("findmnt", "-nlo", "TARGET", "-t", "cgroup2")).split()[0])
        call("mount", "-t", "tmpfs", "tmpfs", top)
        try:
            (top / ("memory.limit_in_bytes" if version_1 else "memory.max")).write_text(f"{limit}")
            yield
        finally:
            call("umount", top)

    def ssh_options(self) -> tuple[str, str]:
        return "--ssh-option", f"-F '{self.ssh_config().with_name('ssh config')}'"

    def logins(self) -> int:
        """How many connections sshd has had."""
        return (self.root / "sshd.log").read_text().count("Connection from")

    def ssh_config(self) -> Path:
        """Makes keys and a configuration in which every host is up but `ash`.

        The key of `unknown` has not been accepted. `ssh -J` needs a file name without a space.
        """
        root = self.root
        if not (root / "ssh config").exists():
            for key in ("host_key", "user_key"):
                call("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", root / key)
            self.write("known_hosts", f"[127.0.0.1]:2222 {(root / 'host_key.pub').read_text()}")
            self.write(
                "ssh config",
                f"""Host ash
                Port 2223
                Host unknown
                HostKeyAlias unknown
                Host *
                HostName 127.0.0.1
                Port 2222
                IdentityFile {root}/user_key
                IdentitiesOnly yes
                UserKnownHostsFile {root}/known_hosts
                """,
            )
            (root / "ssh_config").symlink_to("ssh config")
        return root / "ssh_config"

    @contextlib.contextmanager
    def sshd(self, *settings: str) -> Iterator[None]:
        self.ssh_config()
        pid_file = self.root / "sshd.pid"
        pid_file.unlink(missing_ok=True)
        config = self.write(
            "sshd_config",
            "\n".join(settings)
            + f"""
            ListenAddress 127.0.0.1:2222
            HostKey {self.root}/host_key
            AuthorizedKeysFile {self.root}/user_key.pub
            PidFile {pid_file}
            SetEnv "HOME={self.remote_home}"
            LogLevel VERBOSE
            PermitUserRC no
            PasswordAuthentication no
            StrictModes no
            UsePAM no
            """,
        )
        sshd = self.start("sshd", "/usr/sbin/sshd", "-D", "-e", "-f", config)
        try:
            eventually("sshd", pid_file.exists)
            yield
        finally:
            sshd.terminate()
            sshd.wait(WAIT_S)

    @contextlib.contextmanager
    def slurm_setting(self, setting: str) -> Iterator[None]:
        before = (self.root / "slurm.conf").read_text()
        self.write("slurm.conf", f"{before}{setting}\n")
        call("scontrol", "reconfigure")
        try:
            yield
        finally:
            self.write("slurm.conf", before)
            call("scontrol", "reconfigure")

    def start_slurm(self) -> None:
        root = self.root
        settings = f"""ClusterName=test
            SlurmctldHost=localhost(127.0.0.1)
            CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
            SlurmUser=root
            AuthType=auth/munge
            AuthInfo=socket={root}/munge.socket
            StateSaveLocation={root}/state
            SlurmdSpoolDir={root}/spool
            SlurmctldPidFile={root}/slurmctld.pid
            SlurmdPidFile={root}/slurmd.pid
            SlurmdParameters=config_overrides
            SchedulerParameters=batch_sched_delay=0,sched_interval=1
            ProctrackType=proctrack/linuxproc
            TaskPlugin=task/none
            MpiDefault=none
            MailProg=/bin/true
            SelectType=select/cons_tres
            SelectTypeParameters=CR_CPU
            ReturnToService=2
            KillWait=5
            NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=4
            PartitionName=short Nodes=n1 MaxTime=1 State=UP
            PartitionName=lab Nodes=n1 Default=YES MaxTime=INFINITE State=UP"""
        self.write("slurm.conf", "".join(f"{line.strip()}\n" for line in settings.splitlines()))
        call("/usr/sbin/mungekey", "-c", "-k", root / "munge.key")
        files = [f"--{kind}-file={root}/munge.{kind}" for kind in ("key", "pid", "seed")]
        socket = root / "munge.socket"
        options = ["--foreground", "--origin=127.0.0.1", f"--socket={socket}", *files]
        self.start("munged", "/usr/sbin/munged", *options)
        eventually("munged", socket.exists)
        self.start("slurmctld", "/usr/sbin/slurmctld", "-D")
        self.start("slurmd", "/usr/sbin/slurmd", "-D", "-N", "n1")
        eventually("an idle node", lambda: call("sinfo", "-h", "-plab", "-o%t").strip() == "idle")
