//! A journal that has changed on its disk, and a coordinator whose disk is full.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

use crate::{
    lab::{Lab, Row, eventually, number},
    service::{QUICK_STUDY, Service},
};

/// Flips the last bit of a row's wall time, which leaves a journal that SQLite and protobuf both accept.
fn damage(lab: &Lab, folder: &str, row: &Row) {
    let path = lab.path(folder).join("journal.sqlite");
    let (mut bytes, time) = (fs::read(&path).unwrap(), number(row, "wall_s").to_le_bytes());
    let at = bytes.windows(8).rposition(|window| window == time).unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
}

fn name(row: &Row) -> String {
    format!("1 row cannot be trusted (case {}, solver {}, repeat 1)", row["case"], row["solver"])
}

/// The row that took longest, whose time no other is likely to share.
fn slowest(rows: &[Row]) -> &Row {
    rows.iter().max_by(|a, b| number(a, "wall_s").total_cmp(&number(b, "wall_s"))).unwrap()
}

#[test]
fn a_damaged_row_is_named_and_only_it_is_run_again() {
    let lab = Lab::with(QUICK_STUDY);
    lab.qnlab("run study.toml --out out", 0);
    let before = lab.results("out");
    let row = slowest(&before);
    damage(&lab, "out", row);

    assert!(lab.qnlab("report out", 2).contains(&name(row)));
    assert_eq!(lab.results("out"), before);
    assert!(lab.qnlab("merge out --out sound", 1).contains(&name(row)));
    assert_eq!(lab.results("sound").len(), 5);

    let printed = lab.qnlab("run study.toml --out out", 1);
    assert!(
        printed.contains(&name(row)) && printed.contains("5 already done, 1 to run"),
        "{printed}"
    );
    assert_eq!(lab.results("out").iter().filter(|it| it["worker"] == row["worker"]).count(), 5);
    assert!(lab.path("out/kept/journal.1.sqlite").is_file());
    assert_eq!(lab.csv("out/kept/results.1.csv"), before);
    lab.qnlab("run study.toml --out out", 0);
    lab.assert_undisturbed("out");
}

#[test]
fn a_journal_that_is_cut_to_nothing_does_not_take_the_tables_with_it() {
    let lab = Lab::with(QUICK_STUDY);
    lab.qnlab("run study.toml --out out", 0);
    let before = lab.results("out");
    lab.write("out/journal.sqlite", "");
    assert!(lab.qnlab("run study.toml --out out", 2).contains("no journal"));
    lab.qnlab("report out", 2);
    assert_eq!(lab.results("out"), before);
}

#[test]
fn a_journal_that_has_lost_its_end_keeps_the_rows_before_it() {
    let lab = Lab::with(&format!("{QUICK_STUDY}\nsamples = 100"));
    lab.qnlab("run study.toml --out out", 0);
    let worker = lab.results("out")[0]["worker"].clone();
    let journal = fs::File::options().write(true).open(lab.path("out/journal.sqlite")).unwrap();
    journal.set_len(journal.metadata().unwrap().len() - 5000).unwrap();
    assert!(lab.qnlab("merge out --out sound", 1).contains("damaged"));
    assert!(lab.qnlab("run study.toml --out out", 1).contains("is mended"));
    let kept = lab.results("out").iter().filter(|row| row["worker"] == worker).count();
    assert!((500..600).contains(&kept) && kept == lab.results("sound").len(), "{kept}");
    lab.assert_undisturbed("out");
}

#[test]
fn damage_on_the_coordinator_is_told_to_its_clients_and_mended_by_a_submission() {
    let lab = Lab::with(QUICK_STUDY);
    let service = Service::open(&lab);
    let _worker = service.worker();
    service.ask("submit study.toml", 0);
    let before = lab.results("results/study");
    let row = slowest(&before);
    damage(&lab, "state/experiments/study", row);
    assert!(service.ask("collect study --out out", 1).contains(&name(row)));
    assert!(service.ask("submit study.toml --out out", 1).contains(&name(row)));
    service.ask("collect study --out out", 0);
    lab.assert_undisturbed("out");
}

/// A coordinator that cannot make any file larger than so many blocks of 512 bytes.
struct Cramped {
    process: Child,
    address: String,
}

impl Cramped {
    fn open(lab: &Lab, blocks: u64) -> Self {
        let script = format!(
            "trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" coordinator --state state --key key --listen 127.0.0.1:0"
        );
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_qnlab")]).current_dir(lab.path(""));
        let mut process = shell.stderr(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(process.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, address: line.strip_prefix("listening on ").expect(&line).into() }
    }

    fn command(&self, command: &str) -> String {
        format!("{command} --connect {}", self.address)
    }

    fn stalled_status(&self, lab: &Lab) -> String {
        let status = || lab.qnlab(&self.command("status"), 0);
        eventually("a stall", || Some(status()).filter(|status| status.contains("stalled")))
    }
}

impl Drop for Cramped {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

#[test]
fn on_a_full_disk_rows_are_counted_and_collected_from_the_journal() {
    // One row, whose measures take far more room than its journal.
    let lab = Lab::with(
        "solvers = ['schweitzer']\n[[cases]]\nkind = 'random-network'\nclasses = 20\nqueues = 30
        population = 40\ndemand = { integers = [1, 50] }",
    );
    let cramped = Cramped::open(&lab, 300);
    let _worker = lab.start(&cramped.command("worker --slots 1"));
    lab.qnlab(&cramped.command("submit study.toml --detach"), 0);
    assert!(cramped.stalled_status(&lab).contains(" 1/1 "));
    drop(cramped);

    let full = Cramped::open(&lab, 0);
    assert!(full.stalled_status(&lab).contains(" 1/1 "));
    lab.qnlab(&full.command("collect study --out out"), 0);
    lab.assert_undisturbed("out");
    assert!(lab.qnlab(&full.command("cancel study --forget"), 0).contains("with its 1 row"));
}
