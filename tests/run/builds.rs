//! Rows of several builds of the solvers, and running a solver's rows again. The old rows are released ones.

use qnlab_solvers::BUILD;

use crate::{
    lab::{Lab, Row},
    own_files::read,
    released::{FOLDER, lab_of_format},
    service::{QUICK_STUDY, Service},
};

/// As in the released manifest.
const OLD_BUILD: &str = "49ef8d430bfe77c6";

fn old_rows(lab: &Lab, folder: &str) -> Vec<Row> {
    lab.results(folder).into_iter().filter(|row| row["build"] == OLD_BUILD).collect()
}

/// The arguments of the command that follows a text.
fn advice<'a>(printed: &'a str, text: &str) -> &'a str {
    let rest = printed.split_once(text).unwrap_or_else(|| panic!("no `{text}` in {printed}")).1;
    rest.lines().next().unwrap().split_once("qnlab ").unwrap().1
}

/// Runs arguments as a shell would read them.
fn paste(lab: &Lab, arguments: &str) -> String {
    lab.qnlab(&shlex::split(arguments).unwrap().join(" "), 0)
}

#[test]
fn a_rerun_replaces_one_solvers_rows_and_mixed_builds_are_told_until_none_is_left() {
    let lab = lab_of_format(1);
    let run = format!("run study.toml --out {FOLDER}");
    assert!(lab.qnlab(&run, 0).contains("another build"));
    let mut others = old_rows(&lab, FOLDER);
    assert_eq!(others.len(), 22);
    assert!(lab.qnlab(&format!("{run} --rerun nonesuch"), 2).contains("--rerun takes"));

    let printed = lab.qnlab(&format!("{run} --rerun auto"), 0);
    others.retain(|row| row["solver"] != "auto");
    let times = |rows: Vec<Row>| Vec::from_iter(rows.iter().map(|row| row["wall_s"].clone()));
    assert_eq!(times(old_rows(&lab, FOLDER)), times(others));
    assert!(read(&lab, &format!("{FOLDER}/report.html")).contains("Mixed builds"));
    for command in [format!("report {FOLDER}"), format!("merge {FOLDER} --out all")] {
        assert!(lab.qnlab(&command, 0).contains("are mixed"), "{command}");
    }

    assert!(!paste(&lab, advice(&printed, "from one build:")).contains("are mixed"));
    let rows = lab.results(FOLDER);
    assert!(rows.len() == 22 && rows.iter().all(|row| row["build"] == BUILD));
    assert!(!read(&lab, &format!("{FOLDER}/manifest.json")).contains(OLD_BUILD));
    assert!(!lab.qnlab(&run, 0).contains("another build"));
}

#[test]
fn a_rerun_that_is_killed_loses_no_row() {
    let lab = lab_of_format(1);
    let run = format!("run study.toml --out {FOLDER}");
    let waiting = lab.start(&format!("{run} --rerun ab --workers 0 --listen 127.0.0.1:0"));
    waiting.wait_for_line("listening on");
    drop(waiting);
    lab.qnlab(&format!("report {FOLDER}"), 0);
    assert_eq!(old_rows(&lab, FOLDER).len(), 22);
    // `ab` has two variants, on five cases.
    assert!(lab.qnlab(&run, 0).contains("12 already done, 10 to run"));
    assert_eq!(old_rows(&lab, FOLDER).len(), 12);
}

#[test]
fn a_rerun_on_the_coordinator_reaches_every_folder_that_collects_it() {
    let lab = lab_of_format(1);
    let service = Service::open(&lab);
    let _worker = service.worker();
    service.ask("collect study --out theirs", 0);
    assert!(service.ask("submit study.toml --out mine --rerun ab", 0).contains("are mixed"));
    assert!(service.ask("collect study --out theirs", 0).contains("--rerun auto"));
    assert_eq!(old_rows(&lab, "theirs").len(), 12);
    assert_eq!(lab.results("theirs"), lab.results("mine"));
}

#[test]
fn a_folder_that_keeps_an_old_builds_rows_after_a_new_submission_says_so() {
    let lab = lab_of_format(1);
    let service = Service::open(&lab);
    let _worker = service.worker();
    service.ask("collect study", 0);
    service.ask("cancel study --forget", 0);
    let printed = service.ask("submit study.toml", 1);
    assert!(printed.contains(OLD_BUILD) && printed.contains(BUILD), "{printed}");
    assert_eq!(old_rows(&lab, "results/study").len(), 22);
    service.ask("submit study.toml --rerun ab", 1);
    assert_eq!(old_rows(&lab, "results/study").len(), 12);
    paste(&lab, advice(&printed, "to take those"));
    assert_eq!(old_rows(&lab, "results/study"), []);
}

#[test]
fn a_rows_seed_and_the_printed_command_give_its_numbers_again() {
    let lab = Lab::with(
        "solvers = [{ name = 'sim', precision = 0.2 }]\nrepeats = 2
        [[cases]]\nkind = 'model'\nfile = 'one.qn'",
    );
    lab.write("one.qn", "1\n3\n1\n1\n1 0.5\n");
    let printed = lab.qnlab("run study.toml --out out", 0);
    let rows = lab.results("out");
    assert!(read(&lab, "out/results.csv").contains(",worker,host,solved_by,exact,seed,build\n"));
    assert_ne!(rows[0]["throughput"], rows[1]["throughput"]);
    let model =
        qnlab_model::ModelFile::parse("one.qn", read(&lab, "one.qn").as_bytes()).unwrap().model;
    for row in &rows {
        let mut context = qnlab_solvers::Context::default();
        context.seed = row["seed"].parse().unwrap();
        let solver: qnlab_solvers::SolverSpec = row["solver"].parse().unwrap();
        let throughput = solver.solve(&model, &context).unwrap().throughput[0];
        assert_eq!(throughput, crate::lab::number(row, "throughput"));
    }
    let command = advice(&printed, "to reproduce a row");
    assert!(command.starts_with(&format!("solve out --case {}", rows[0]["case"])), "{command}");
    assert!(read(&lab, "out/report.html").contains(&format!("solve . --case {}", rows[0]["case"])));
}

#[test]
fn a_label_is_known_as_the_tables_have_it() {
    let lab = Lab::with(&QUICK_STUDY.replace("'mva'", "{ name = 'mva', label = '-exact' }"));
    lab.qnlab("run study.toml --out out", 0);
    let row = &lab.results("out")[0];
    assert_eq!(row["solver"], "'-exact");
    lab.qnlab(&format!("solve out --case {} --solver '-exact", row["case"]), 0);
    assert!(lab.qnlab("run study.toml --out out --rerun '-exact", 0).contains("3 to run"));
}
