//! Users' own solvers: their answers, and the loop of edit, run and look.

mod misbehaving;
mod permission;

use std::fs;

use crate::lab::{Lab, Row, number};

const SCHWEITZER: &str = include_str!("../../experiments/programs/schweitzer.py");

/// Three cases, with 2, 4 and 6 customers.
const CASES: &str = "
    [[cases]]
    kind = 'random-network'
    classes = 2
    queues = 3
    population = [2, 4, 6]
    demand = { integers = [1, 50] }";

/// A study of `mine` and two built-in solvers, with a Bard-Schweitzer in `method.py`.
fn lab(definition: &str, cases: &str) -> Lab {
    let solvers = "solvers = ['mine', 'schweitzer']\nreference = 'mva'";
    let lab = Lab::with(&format!("{solvers}\n[programs.mine]\n{definition}\n{cases}"));
    lab.write("method.py", SCHWEITZER);
    lab
}

fn python_lab() -> Lab {
    lab("python = 'method.py:solve'", CASES)
}

fn rows_of(lab: &Lab, folder: &str, solver: &str) -> Vec<Row> {
    lab.results(folder).into_iter().filter(|row| row["solver"] == solver).collect()
}

fn assert_same_errors(lab: &Lab, folder: &str) {
    let (mine, theirs) = (rows_of(lab, folder, "mine"), rows_of(lab, folder, "schweitzer"));
    assert!(!mine.is_empty() && mine.len() == theirs.len());
    for (mine, theirs) in mine.iter().zip(&theirs) {
        for error in ["error_waiting", "error_throughput", "error_response", "error_queue"] {
            assert!((number(mine, error) - number(theirs, error)).abs() < 1e-6, "{mine:?}");
        }
        assert_eq!([&mine["solved_by"], &mine["exact"]], ["mine", "false"]);
    }
}

#[test]
fn a_python_schweitzer_has_the_errors_of_the_built_in_one() {
    let lab = python_lab();
    lab.qnlab("run study.toml --out out", 0);
    assert_same_errors(&lab, "out");
    let read = |name: &str| fs::read_to_string(lab.path(name)).unwrap();
    assert_eq!(read("out/programs-as-run/mine/method.py"), SCHWEITZER);
    assert!(read("out/report.html").contains("Measured from outside: mine"));
    let case = &rows_of(&lab, "out", "mine")[0]["case"];
    let again = lab.qnlab(&format!("solve out --case {case} --solver mine"), 0);
    assert!(again.contains("mine: approximate") && !again.contains("differs"), "{again}");
}

#[test]
fn delays_copies_and_empty_classes_are_mapped_back_and_the_rest_is_refused() {
    let cases = "[[cases]]\nkind = 'model'\nfile = 'model.toml'\nsweep.servers.cpu = [1, 2]";
    let lab = lab("python = 'method.py:solve'", cases);
    lab.write(
        "model.toml",
        "class = [{ name = 'a', population = 3, think = 1 }, { name = 'none', population = 0 },
                  { name = 'b', population = 2 }]
         station = [{ name = 'net', servers = 'infinite', demand = { a = 2, none = 1, b = 5 } },
                    { name = 'disk', copies = 3, demand = { a = 1, none = 1, b = 2 } },
                    { name = 'cpu', demand = { a = 3, none = 1, b = 1 } }]",
    );
    lab.qnlab("run study.toml --out out", 0);
    let [single, several] = &rows_of(&lab, "out", "mine")[..] else { panic!() };
    assert_eq!(several["status"], "unsupported");
    assert!(several["message"].contains("`accepts` lacks `servers`"));
    let measures = lab.csv("out/measures.csv");
    let of = |solver: &'static str| {
        measures.iter().filter(move |row| row["case"] == single["case"] && row["solver"] == solver)
    };
    assert!(of("mine").count() > 50 && of("mine").count() == of("schweitzer").count());
    for (mine, theirs) in of("mine").zip(of("schweitzer")) {
        assert!((number(mine, "value") - number(theirs, "value")).abs() < 1e-5, "{mine:?}");
    }
}

#[test]
fn an_edit_runs_only_the_programs_rows_and_undoing_it_runs_none() {
    let lab = lab("python = 'mine.py:solve'\nfiles = ['meth*.py']", CASES);
    lab.write("mine.py", "from method import solve");
    lab.qnlab("run study.toml --out out", 0);
    let before = lab.results("out");
    lab.write("method.py", &SCHWEITZER.replace(" - q[r] / population[r]", ""));
    assert!(lab.qnlab("run study.toml --out out", 0).contains("6 already done, 3 to run"));
    for (old, new) in before.iter().zip(lab.results("out")) {
        assert_eq!(old["solver"] == "mine", old["throughput"] != new["throughput"]);
        assert_eq!(old["solver"] == "mine", old["wall_s"] != new["wall_s"]);
    }
    lab.write("method.py", SCHWEITZER);
    assert!(lab.qnlab("run study.toml --out out", 0).contains("0 to run"));
    assert_eq!(lab.results("out"), before);
}

#[test]
fn options_and_the_seed_reach_one_process_whose_start_is_in_no_row() {
    let program = "[programs.mine]\npython = 'mine.py:solve'\nfiles = ['method.py']";
    let solvers = "solvers = [{ name = 'mine', step = { from = 0.5, to = 2, step = 1.5 }, word = 'x' }]\nlimits.time = '2s'";
    let lab = Lab::with(&format!("{solvers}\n{program}\n{CASES}"));
    lab.write("method.py", SCHWEITZER);
    lab.write(
        "mine.py",
        "import os, time, method
time.sleep(3)
def solve(model, step, word):
    return {**method.solve(model), 'note': f'{os.getpid()} {step} {word} {model[\"seed\"]}'}",
    );
    lab.qnlab("run study.toml --out out --workers 1", 0);
    let rows = lab.results("out");
    let pid = rows[0]["message"].split(' ').next().unwrap();
    assert_eq!(rows.len(), 6);
    for (row, step) in rows.iter().zip(["0.5", "2.0"].iter().cycle()) {
        assert_eq!(row["message"], format!("{pid} {step} x {}", row["seed"]));
        assert!(row["solver"].contains(&format!("step={step}")));
    }
}

#[test]
fn a_command_can_wrap_a_tool_that_takes_a_file() {
    let lab = lab("command = ['python3', 'wrap.py']\nformat = 'jmva'", CASES);
    let wrapper = "import json, subprocess, sys
for line in sys.stdin:
    words = [QNLAB, 'solve', json.loads(line)['file'], '--solver=schweitzer', '--format=json']
    measures = json.loads(subprocess.check_output(words))[0]['measures']
    wanted = [it for it in measures if it['measure'] in ('throughput', 'queue_length')]
    print('solving...', json.dumps({'measures': wanted}), flush=True)";
    lab.write("wrap.py", &wrapper.replace("QNLAB", &format!("{:?}", env!("CARGO_BIN_EXE_qnlab"))));
    lab.qnlab("run study.toml --out out", 0);
    assert_same_errors(&lab, "out");
}

#[test]
fn solve_tries_a_function_on_one_model() {
    let lab = python_lab();
    // With one customer nobody waits, so the throughput is 1 / (1 + 3).
    lab.write("model.qn", "1\n1\n0\n2\n1 1\n1 3\n");
    let printed =
        lab.qnlab("solve model.qn --program method.py:solve:tolerance=1e-3 --format csv", 0);
    assert!(printed.contains(",throughput,,,0.25,"), "{printed}");
    assert!(
        lab.qnlab("solve model.qn --program method.py:slove", 1).contains("no function `slove`")
    );
    assert!(lab.qnlab("solve model.qn --program none.py:solve", 2).contains("none.py"));
}

#[test]
fn a_bad_definition_is_refused_with_its_line() {
    for (definition, cause) in [
        ("python = 'method.py'", "study.toml:4: programs.mine.python: expected a file and a"),
        ("python = 'none.py:solve'", "none.py"),
        ("python = '/etc/hostname:solve'", "cannot travel"),
        ("command = 'octave mine.m'", "a list of words"),
        ("command = []", "needs a program"),
        ("command = ['a']\npython = 'method.py:solve'", "python"),
        ("command = ['a']\naccepts = ['server']", "did you mean `servers`"),
        ("command = ['a']\nformat = 'xml'", "study.toml:5: programs.mine.format"),
        ("command = ['a']\n[programs.mva]\ncommand = ['a']", "already names the solver"),
        ("command = ['a']\n[programs.'../x']\ncommand = ['a']", "cannot name a program"),
    ] {
        let printed = lab(definition, CASES).qnlab("check study.toml", 2);
        assert!(printed.contains(cause), "{definition}: {printed}");
    }
}

#[test]
fn a_folder_or_a_wide_pattern_travels_without_the_results() {
    let lab = lab("python = 'mine.py:solve'\nfiles = ['**/*.py', 'data']", CASES);
    fs::create_dir_all(lab.path("data/inner")).unwrap();
    lab.write("data/inner/table", "");
    lab.write("mine.py", "open('data/inner/table')\nfrom method import solve");
    lab.qnlab("run study.toml", 0);
    assert!(lab.qnlab("run study.toml", 0).contains("0 to run"));

    let with = |definition: &str| {
        lab.write(
            "other.toml",
            &format!("solvers = ['mine']\n[programs.mine]\n{definition}\n{CASES}"),
        )
    };
    with("python = 'mine.py:solve'\nfiles = ['method.py', 'data', '**/*.csv']");
    lab.write("own.csv", "");
    lab.qnlab("run other.toml --out other", 0);
    assert!(lab.qnlab("run other.toml --out other", 0).contains("0 to run"));
    with("python = 'mine.py:solve'\nfiles = ['.']");
    lab.qnlab("check other.toml", 0);
    with("python = 'mine.py:solve'\nfiles = ['other']");
    assert!(lab.qnlab("check other.toml", 2).contains("of a results folder"));
    with(&format!("command = ['/bin/sh', {:?}]", lab.path("mine.py")));
    assert_eq!(lab.qnlab("check other.toml", 0).matches("does not travel").count(), 1);
}
