//! `qnlab solve --case`, which solves a row of an experiment again.

use std::{collections::HashMap, fs, path::Path, process::Command};

use serde_json::Value;
use tempfile::TempDir;

const EXPERIMENT: &str = r#"seed = 7
repeats = 3
solvers = [{ name = "sim", precision = 0.1, label = "rough" }, "auto"]
limits.time = "10m"

[[cases]]
kind = "model"
file = "m.qn"
sweep.population = [3, 4]

[[cases]]
kind = "model"
file = "m.qn"
sweep.population = 4
solvers = "rf:tolerance=1e-3"
"#;

type Row = HashMap<String, String>;

/// The exit code, standard output and standard error.
fn qnlab(folder: &Path, args: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qnlab"));
    let output = command.current_dir(folder).args(args.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn study() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("study.toml"), EXPERIMENT).unwrap();
    fs::write(folder.path().join("m.qn"), "1\n5\n2\n1\n1 0.7\n").unwrap();
    folder
}

fn run(folder: &Path) -> Vec<Row> {
    let (code, _, errors) = qnlab(folder, "run study.toml --workers 1 --out out");
    assert_eq!(code, 0, "{errors}");
    let mut table = csv::Reader::from_path(folder.join("out/results.csv")).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

fn flags(row: &Row) -> String {
    format!("--case {} --solver {} --repeat {}", row["case"], row["solver"], row["repeat"])
}

fn assert_gives(row: &Row, folder: &Path, args: &str) {
    let (code, out, errors) = qnlab(folder, &format!("solve {args} --format json"));
    assert!(code == 0 && !errors.contains("warning"), "{args}: {errors}");
    let records: Value = serde_json::from_str(&out).unwrap();
    let measures = records[0]["measures"].as_array().unwrap();
    for column in ["throughput", "response_time"] {
        let is_wanted = |it: &&Value| it["measure"] == column && it["station"].is_null();
        let found = measures.iter().find(is_wanted).unwrap();
        assert_eq!(found["value"].as_f64(), row[column].parse().ok(), "{args}");
    }
}

#[test]
fn every_row_is_given_again_bit_for_bit() {
    let study = study();
    let (folder, rows) = (study.path(), run(study.path()));
    let simulated: Vec<_> = rows.iter().filter(|row| row["solver"] == "rough").collect();
    assert_eq!((rows.len(), simulated.len()), (15, 6));
    assert!(simulated.windows(2).all(|pair| pair[0]["throughput"] != pair[1]["throughput"]));

    for row in &simulated[3..] {
        assert_gives(row, folder, &format!("study.toml {}", flags(row)));
    }
    // The seed of a first repeat is the number in the case's id.
    let seed = u64::from_str_radix(&simulated[0]["case"][1..], 16).unwrap();
    let by_seed = format!("m.qn --set population=3 --solver sim:precision=0.1 --seed {seed}");
    assert_gives(simulated[0], folder, &by_seed);

    fs::write(folder.join("m.qn"), "1\n5\n9\n1\n1 0.1\n").unwrap();
    fs::remove_file(folder.join("study.toml")).unwrap();
    let journal = fs::read(folder.join("out/journal.sqlite")).unwrap();
    for row in &rows {
        assert_gives(row, folder, &format!("out {}", flags(row)));
    }
    assert_eq!(fs::read(folder.join("out/journal.sqlite")).unwrap(), journal);

    let measures = fs::read_to_string(folder.join("out/measures.csv")).unwrap();
    let (_, again, _) = qnlab(folder, &format!("solve out {} --format csv", flags(&rows[0])));
    assert!(again.lines().count() > 5 && measures.starts_with(&again), "{again}");

    // A limit that the run did not have makes another ending, and that is said.
    let (code, _, errors) = qnlab(folder, &format!("solve out {} --timeout 1ns", flags(&rows[0])));
    assert!(code == 1 && errors.contains("differs from the folder's `ok` row"), "{errors}");
}

#[test]
fn a_job_that_is_not_in_the_experiment_is_bad_input() {
    let study = study();
    let (_, counts, _) = qnlab(study.path(), "check study.toml");
    let case = &counts.split_once("starting with ").unwrap().1[..17];
    let (code, all, _) = qnlab(study.path(), &format!("solve study.toml --case {case}"));
    assert!(code == 0 && all.contains("rough: ") && all.contains("auto: "), "{all}");
    for (args, cause) in [
        ("study.toml --case c0000000000000000", "has no case c0000000000000000"),
        ("study.toml --case ID --solver ruogh", "did you mean `rough`?"),
        ("study.toml --case ID --solver rf:tolerance=1e-3", "among those that `rf:tolerance"),
        ("study.toml --case ID --repeat 4", "`repeats` is 3"),
        ("study.toml --case ID --repeat 0", "has no repeat 0"),
        ("study.toml --case ID --seed 1", "cannot be used with"),
        ("m.qn --repeat 2", "--case"),
        (". --case ID", "holds no results"),
        (".", "add --case ID"),
    ] {
        let (code, out, errors) =
            qnlab(study.path(), &format!("solve {}", args.replace("ID", case)));
        assert!((code, &*out) == (2, "") && errors.contains(cause), "{args}: {errors}");
    }
}
