//! `qnlab convert`, and other programs' files in `solve` and in experiments.

use std::{fs, path::Path, process::Command};

/// Four jobs, think time 1 and two servers of time 1: the throughput is 1.7, and 0.5 with one job.
const MULTISERVER: &str = "class = [{ name = 'users', population = 4, think = 1 }]
station = [{ name = 'cpu', service = 0.25, visits = 4, servers = 2 }]";

/// The exit code, standard output and standard error.
fn qnlab(folder: &Path, args: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qnlab"));
    let output = command.current_dir(folder).args(args.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn column(table: &str, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let at = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|row| row.unwrap()[at].parse().unwrap()).collect()
}

#[test]
fn a_converted_model_has_the_same_solution() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("m.toml"), MULTISERVER).unwrap();
    fs::write(folder.join("m.jmva"), qnlab(folder, "convert m.toml --to jmva").1).unwrap();
    let solved = qnlab(folder, "solve m.jmva --format csv");
    assert_eq!((solved.0, solved.1), (0, qnlab(folder, "solve m.toml --format csv").1));

    let (code, stdout, stderr) = qnlab(folder, "convert m.jmva --to qn");
    assert_eq!((code, &*stdout), (2, ""));
    assert!(stderr.contains("station `cpu` has several `servers`"), "{stderr}");
}

#[test]
fn a_what_if_gives_the_cases_of_an_experiment_and_is_not_converted() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("m.toml"), MULTISERVER).unwrap();
    let what_if = "<whatIf type='Customer Numbers' className='users' values='1.0;4.0'/></model>";
    let jmva = qnlab(folder, "convert m.toml --to jmva").1.replace("</model>", what_if);
    fs::write(folder.join("m.jmva"), jmva).unwrap();
    assert!(qnlab(folder, "convert m.jmva --to toml").2.contains("sweep is dropped"));

    let experiment = "name = 'e'\nsolvers = ['auto']\n[[cases]]\nkind = 'model'\nfile = 'm.jmva'";
    fs::write(folder.join("e.toml"), experiment).unwrap();
    let (code, _, stderr) = qnlab(folder, "run e.toml --out out");
    assert_eq!(code, 0, "{stderr}");
    let results = fs::read_to_string(folder.join("out/results.csv")).unwrap();
    assert_eq!(column(&results, "population.users"), [1.0, 4.0]);
    for (found, expected) in column(&results, "throughput").into_iter().zip([0.5, 1.7]) {
        assert!((found - expected).abs() < 1e-12, "{found}");
    }
}

#[test]
fn a_what_if_that_is_not_supported_does_not_stop_a_conversion() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("m.toml"), MULTISERVER).unwrap();
    let jmva = qnlab(folder, "convert m.toml --to jmva").1;
    let what_if = "<whatIf type='Think Time' values='1;2'/></model>";
    fs::write(folder.join("m.jmva"), jmva.replace("</model>", what_if)).unwrap();
    let (code, stdout, stderr) = qnlab(folder, "convert m.jmva --to jmva");
    assert_eq!((code, stdout), (0, jmva));
    assert!(stderr.contains("`Think Time` is not supported"), "{stderr}");
    assert_eq!(qnlab(folder, "solve m.jmva").0, 2);
}

#[test]
fn every_command_tells_a_format_by_content_and_shows_its_readers_warnings() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let model =
        "#pragma mva=exact-mva\nP 1 p cpu f -1 T 1 t users r work -1 cpu -1 E 1 s work 4 -1 -1";
    fs::write(folder.join("m.in"), model).unwrap();
    let experiment = "name = 'e'\nsolvers = ['auto']\n[[cases]]\nkind = 'model'\nfile = '*.in'";
    fs::write(folder.join("e.toml"), experiment).unwrap();
    for command in ["solve m.in", "convert m.in --to lqn", "check e.toml", "run e.toml --out out"] {
        let (code, _, stderr) = qnlab(folder, command);
        assert!(code == 0 && stderr.contains("warning: m.in: pragma `mva`"), "{command}: {stderr}");
    }
    let results = fs::read_to_string(folder.join("out/results.csv")).unwrap();
    assert_eq!(column(&results, "throughput"), [0.25]);
}
