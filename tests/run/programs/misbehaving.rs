//! Whatever a program does costs it one row, and nothing of it outlives the run.

use std::fs;

use rustix::process::Signal;

use super::{CASES, lab, rows_of};
use crate::lab::{Lab, eventually, is_alive, signal};

/// A lab whose program runs these statements on the second of its three cases, before it returns `answer`.
fn lab_doing(statements: &str, limits: &str) -> Lab {
    let definition = format!("python = 'mine.py:solve'\nfiles = ['method.py']\n[limits]\n{limits}");
    let lab = lab(&definition, CASES);
    let source = format!(
        "import os, subprocess, sys, time, method
def solve(model):
    answer = method.solve(model)
    if sum(model['population']) == 4:
        {statements}
    return answer"
    );
    lab.write("mine.py", &source);
    lab
}

fn assert_costs_one_row(lab: &Lab, status: &str, cause: &str) {
    lab.qnlab("run study.toml --out out --workers 1", (status == "failed").into());
    let rows = rows_of(lab, "out", "mine");
    let statuses = Vec::from_iter(rows.iter().map(|row| row["status"].as_str()));
    assert_eq!(statuses, ["ok", status, "ok"], "{cause}");
    assert!(rows[1]["message"].contains(cause), "{cause}: {}", rows[1]["message"]);
}

fn log(lab: &Lab) -> String {
    fs::read_to_string(lab.path("out/programs.log")).unwrap()
}

#[test]
fn a_print_is_harmless_and_is_kept_under_its_row() {
    let lab = lab_doing(r#"print('{"throughput": 1}'); os.system('echo from a child; cat')"#, "");
    assert_costs_one_row(&lab, "ok", "");
    super::assert_same_errors(&lab, "out");
    let case = &rows_of(&lab, "out", "mine")[1]["case"];
    let log = log(&lab);
    assert!(log.contains(case) && log.ends_with("{\"throughput\": 1}\nfrom a child\n"), "{log}");
}

#[test]
fn an_exception_gives_its_message_and_line() {
    let lab = lab_doing("1 / 0", "");
    assert_costs_one_row(&lab, "failed", "ZeroDivisionError: division by zero (mine.py, line 5)");
    assert!(log(&lab).contains("Traceback"));
}

#[test]
fn a_wrong_answer_names_the_value() {
    for (statements, cause) in [
        ("answer['throughput'][1] = float('nan')", "`throughput[1]` is NaN"),
        ("answer['queue_length'][2][0] = -0.5", "`queue_length[2][0]` is negative"),
        ("answer['queue_length'] = list(zip(*answer['queue_length']))", "each of the 3 stations"),
        ("del answer['throughput']", "there is no `throughput`"),
        ("answer = None", "must return a dict"),
    ] {
        assert_costs_one_row(&lab_doing(statements, ""), "failed", cause);
    }
}

#[test]
fn a_crash_or_a_flood_is_a_failed_row() {
    for (statements, cause) in [
        ("print('last words'); os._exit(3)", "before it answered; it last printed: last words"),
        ("os.kill(os.getpid(), 11)", "SIGSEGV"),
        ("sys.exit(0)", "SystemExit"),
        ("while True: print('x' * 100_000)", "printed over 32 MiB"),
    ] {
        let lab = lab_doing(statements, "");
        assert_costs_one_row(&lab, "failed", cause);
        assert!(log(&lab).len() < 10_000);
    }
}

#[test]
fn a_hang_or_a_leak_ends_at_its_limit() {
    assert_costs_one_row(&lab_doing("time.sleep(1000)", "time = '2s'"), "timeout", "limit of 2s");
    let lab = lab_doing("held = b'x' * 200_000_000", "memory = '50MB'");
    assert_costs_one_row(&lab, "out_of_memory", "over the limit");
}

#[test]
fn a_command_that_breaks_the_protocol_is_told_how() {
    for (statements, cause) in [
        ("continue", "then flush its output"),
        ("print(reply)", "two replies"),
        ("reply = reply[:-1]", "the JSON is broken"),
    ] {
        let lab = lab("command = ['python3', 'mine.py']\nfiles = ['method.py']", CASES);
        let source = format!(
            "import json, sys, method
for line in sys.stdin:
    model = json.loads(line)
    reply = json.dumps(method.solve(model))
    if sum(model['population']) == 4:
        {statements}
    print(reply, flush=True)"
        );
        lab.write("mine.py", &source);
        assert_costs_one_row(&lab, "failed", cause);
    }
}

#[test]
fn a_program_that_cannot_start_is_reported_once_and_the_rest_is_kept() {
    for (definition, source, cause) in [
        ("python = 'mine.py:solve'", "\ndef solve(:", "(mine.py, line 2)"),
        ("python = 'mine.py:solve'", "import no_such_module", "No module named 'no_such_module'"),
        ("command = ['no-such-command']", "", "`no-such-command` cannot be run"),
        ("command = ['mine.py']", "", "put ./ before"),
        ("command = ['python3 mine.py']", "", "an item of its own"),
    ] {
        let lab = lab(definition, CASES);
        lab.write("mine.py", source);
        let printed = lab.qnlab("run study.toml --out out --workers 2", 1);
        assert_eq!(printed.matches(cause).count(), 1, "{printed}");
        assert_eq!((rows_of(&lab, "out", "mine").len(), lab.results("out").len()), (0, 6));
    }
}

#[test]
fn no_descendant_outlives_a_run_that_ends_or_is_killed() {
    for is_killed in [false, true] {
        let lab = lab_doing(
            // The grandchild is an orphan, in a session of its own.
            &format!(
                "grandchild = subprocess.getoutput('setsid sleep 600 >/dev/null 2>&1 & echo $!')
        child = subprocess.Popen(['sleep', '600']).pid
        with open(os.environ['NOTE'], 'w') as it: print(os.getcwd(), os.getpid(), child, grandchild, file=it)
        time.sleep({})",
                if is_killed { 600 } else { 0 }
            ),
            "",
        );
        let note = lab.path("note");
        let mut run = lab.start_with(&[("NOTE", note.to_str().unwrap())], "run study.toml");
        let noted =
            eventually("a note", || fs::read_to_string(&note).ok().filter(|it| it.ends_with('\n')));
        if is_killed {
            signal(run.pid(), Signal::KILL);
        }
        assert_eq!(run.succeeds(), !is_killed);
        let [folder, pids @ ..] = &Vec::from_iter(noted.split_whitespace())[..] else { panic!() };
        assert_eq!(pids.len(), 3);
        let are_gone = || {
            !pids.iter().any(|pid| is_alive(pid.parse().unwrap())) && !fs::exists(folder).unwrap()
        };
        assert!(is_killed || are_gone());
        eventually("their end", || are_gone().then_some(()));
    }
}
