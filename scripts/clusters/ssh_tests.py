"""Workers over ssh."""

import os
import signal
import socket
from pathlib import Path

from clusters.lab import QNLAB, WAIT_S, Lab, answers, call, eventually, processes, running
from clusters.studies import (
    copy_for_a_newer_glibc,
    endless_study,
    local_run,
    over_ssh,
    study,
    tiny_study,
    wait_for_nothing_left,
)


def test_ssh_gives_the_local_rows_despite_an_unreachable_host(lab: Lab) -> None:
    with lab.sshd():
        run = over_ssh(lab, study(lab), "# the lab\nash\nelm 1\noak 2\n")
        run.ends_with(0)
    assert "host ash is unreachable" in run.said() and "Connection refused" in run.said()
    assert answers(run.out) == answers(local_run(lab))
    [copy] = [path for path in lab.remote_home.rglob("*") if path.is_file()]
    assert copy.read_bytes() == Path(QNLAB).read_bytes()


def test_ssh_with_no_host_up_fails(lab: Lab) -> None:
    run = over_ssh(lab, study(lab), "ash\n")
    run.ends_with(1)
    assert "no worker is left" in run.said()


def test_ssh_names_another_architecture(lab: Lab) -> None:
    with lab.sshd('ForceCommand exec setarch --32bit linux32 sh -c "$SSH_ORIGINAL_COMMAND"'):
        run = over_ssh(lab, study(lab), "elm\n")
        run.ends_with(1)
    assert f"it is Linux {call('setarch', 'linux32', 'uname', '-m').strip()}," in run.said()


def test_ssh_does_without_a_tunnel_when_told_an_address(lab: Lab) -> None:
    with lab.sshd("AllowTcpForwarding no"):
        run = over_ssh(lab, study(lab), "elm\n")
        run.ends_with(1)
        assert "use --advertise" in run.said()
        over_ssh(lab, study(lab), "elm\n", "--advertise", "127.0.0.2").ends_with(0)


def test_ssh_waits_for_a_host_that_reboots(lab: Lab) -> None:
    with lab.sshd():
        run = over_ssh(lab, study(lab), "elm 1\n", "--nice")
        run.wait_to_say("joined with 1 slot")
        [worker] = running("worker")
        assert os.getpriority(os.PRIO_PROCESS, worker) == 19
        os.kill(worker, signal.SIGKILL)
    run.wait_to_say("host elm is unreachable")
    with lab.sshd():
        run.ends_with(0)
    assert answers(run.out) == answers(local_run(lab))


def test_ssh_leaves_nothing_behind_and_shows_no_key(lab: Lab) -> None:
    key = lab.root / "key"
    for stop, code in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        with lab.sshd():
            options = ("--listen", "127.0.0.1:0", "--key", str(key))
            run = over_ssh(lab, endless_study(lab), "elm 1\n", *options)
            eventually("a solver process", lambda: running("solver-process"))
            assert key.read_text().strip() not in str(processes()) + run.said()
            os.killpg(run.process.pid, stop)
            run.ends_with(code)
            wait_for_nothing_left()


def test_ssh_says_that_glibc_is_too_old(lab: Lab) -> None:
    with lab.sshd():
        over_ssh(lab, tiny_study(lab), "elm 1\n").ends_with(0)
        with copy_for_a_newer_glibc(lab.remote_home):
            run = over_ssh(lab, tiny_study(lab), "elm 1\n")
            run.ends_with(1)
    assert "elm is left out" in run.said() and "it needs glibc 9.1" in run.said()


def test_ssh_uses_an_open_connection_and_leaves_it_as_it_was(lab: Lab) -> None:
    def listening() -> list[str]:
        return sorted(call("ss", "--listening", "--tcp", "--numeric").split())

    config, sockets = lab.ssh_config(), f"{lab.root}/to-%n"
    with lab.sshd():
        master = lab.start("master", "ssh", "-F", config, "-MNS", sockets, "elm")
        eventually("the shared connection", (lab.root / "to-elm").exists)
        before, logins = listening(), lab.logins()
        for option in (f"-S {sockets}", f"-o ControlPath={sockets} -o LogLevel=ERROR"):
            over_ssh(lab, tiny_study(lab), "elm 1\n", "--ssh-option", option).ends_with(0)
            eventually("the tunnel to close", lambda: listening() == before)
        assert lab.logins() == logins and master.poll() is None
        master.terminate()


def test_ssh_connects_by_itself_if_the_socket_is_not_open(lab: Lab) -> None:
    option = f"-q -S {lab.root}/none-%n -o ControlMaster=auto -o ControlPersist=60"
    with lab.sshd():
        over_ssh(lab, tiny_study(lab), "elm 1\n", "--ssh-option", option).ends_with(0)


def test_ssh_refuses_one_socket_for_two_machines(lab: Lab) -> None:
    run = over_ssh(lab, tiny_study(lab), "elm\nash\n", "--ssh-option", f"-S {lab.root}/only")
    run.ends_with(1)
    assert run.said().count("put %n in its name") == 2


def through(lab: Lab, gateway: str) -> list[tuple[str, str]]:
    """The ways to name a gateway: by option, and by either setting in a configuration file."""
    settings = {
        "jump": f"ProxyJump {gateway}",
        "command": f"ProxyCommand ssh -F {lab.ssh_config()} -W %h:%p {gateway}",
    }
    ways = [("--ssh-option", f"-F {lab.ssh_config()} -J {gateway}")]
    for name, setting in settings.items():
        text = f"Include {lab.ssh_config()}\nHost elm oak fir ash\n{setting}\n"
        ways.append(("--ssh-option", f"-F {lab.write(name, text)}"))
    return ways


def test_ssh_goes_through_a_gateway_and_says_why_a_host_behind_it_is_down(lab: Lab) -> None:
    with lab.sshd():
        run = over_ssh(lab, endless_study(lab), "ash\nelm 1\n", *through(lab, "gate")[0])
        run.wait_to_say("joined")
        run.wait_to_say("will be tried again: channel 0: open failed: connect failed")
        run.process.terminate()
        run.ends_with(130)


def test_ssh_tries_a_gateway_that_refuses_only_once(lab: Lab) -> None:
    with lab.sshd():
        for way in through(lab, "stranger@gate"):
            logins = lab.logins()
            run = over_ssh(lab, tiny_study(lab), "elm\noak\nfir\n", *way)
            run.ends_with(1)
            refusal = "its gateway failed: stranger@127.0.0.1: Permission denied"
            assert run.said().count(refusal) == 3 and lab.logins() == logins + 1
    with lab.sshd("AllowTcpForwarding no"):
        run = over_ssh(lab, tiny_study(lab), "elm\n", *through(lab, "gate")[0])
        run.ends_with(1)
    assert "left out: its gateway does not allow connections to be forwarded" in run.said()


def test_ssh_does_not_keep_trying_a_gateway_that_refuses_in_silence(lab: Lab) -> None:
    config = lab.ssh_config()
    proxy = f"ProxyCommand ssh -q -F {config} -W %h:%p stranger@gate"
    quiet = lab.write("quiet", f"Include {config}\nHost elm oak fir yew\n{proxy}\n")
    with lab.sshd():
        logins = lab.logins()
        run = over_ssh(lab, tiny_study(lab), "elm\noak\nfir\nyew\n", "--ssh-option", f"-F {quiet}")
        run.ends_with(1)
    assert run.said().count("may have refused the login") == 4 and lab.logins() == logins + 2


def test_ssh_never_asks_about_a_gateways_key(lab: Lab) -> None:
    hosts, shown = lab.write("hosts", "elm\n"), lab.root / "terminal"
    with lab.sshd():
        for way in through(lab, "unknown"):
            out = lab.root / f"run-{len(lab.started)}"
            command = (QNLAB, "run", tiny_study(lab), "--out", out, "--ssh", hosts, *way)
            assert lab.start_on_terminal(shown, *command).wait(WAIT_S) == 1
            assert "its gateway failed: Host key verification failed" in shown.read_text()
            assert "Are you sure" not in shown.read_text()


def test_ssh_leaves_nothing_waiting_on_a_silent_gateway(lab: Lab) -> None:
    with socket.create_server(("127.0.0.1", 2223)) as gateway:
        gateway.settimeout(WAIT_S)
        run = over_ssh(lab, tiny_study(lab), "elm\n", *through(lab, "127.0.0.1:2223")[0])
        with gateway.accept()[0]:
            run.process.terminate()
            run.ends_with(130)
            wait_for_nothing_left()
