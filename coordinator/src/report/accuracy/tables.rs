//! The tables that the tallies give.

use std::path::Path;

use super::{
    Accuracy,
    tally::{Record, Tallies, Tally},
};
use crate::{
    plan::RowName,
    report::{
        numbers::{ABSENT, error, interval, percent, share},
        table::Table,
    },
};

const ERRORS: [&str; 4] = ["Waiting time", "Throughput", "Response time", "Queue length"];
const BANDS: [&str; 4] = ["all", "light (T < 0.8)", "intermediate", "heavy (T > 1.5)"];

impl<'a> Accuracy<'a> {
    pub fn tables(&self) -> Vec<Table> {
        let all = &self.bands[0];
        if all.records.iter().all(|record| record.own.cases == 0) {
            return Vec::new();
        }
        let overall = || vec![(Vec::new(), all)];
        let mut tables = vec![self.finish(
            self.errors_table("Accuracy".into(), &[], overall(), |it| &it.common),
            "Absolute errors",
        )];
        if all.records.iter().any(|record| record.own.cases > record.common.cases) {
            let mut table =
                self.errors_table("Accuracy on own cases".into(), &[], overall(), |it| &it.own);
            self.end_columns(&mut table, format!("Absolute errors against {}, over all the cases that the solver itself answered.", self.references()));
            table.warnings.push(
                "These lines are over different cases, so they do not rank the solvers.".into(),
            );
            tables.push(table);
        }
        if self.bands[1..].iter().any(|band| !band.records.is_empty()) {
            tables.push(self.traffic_table());
        }
        for by in &self.by {
            let title = format!("Accuracy by {}", by.names.join(" and "));
            tables.push(self.finish(
                self.errors_table(title, &by.names, by.lines(), |it| &it.common),
                "Absolute errors",
            ));
        }
        tables.extend([self.distribution_table(), self.worst_table()]);
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    /// The variants that have a line. One that was only ever the reference has none.
    fn shown<'t>(
        &self,
        tallies: &'t Tallies,
    ) -> impl Iterator<Item = (usize, &'a str, &'t Record)> {
        let is_shown = |variant: usize| {
            self.case[variant].competes || self.bands[0].records[variant].own.cases > 0
        };
        let tried = tallies
            .records
            .iter()
            .enumerate()
            .filter(move |(variant, it)| it.tried > 0 && is_shown(*variant));
        tried.map(|(variant, record)| (variant, &*self.group.variants[variant].label, record))
    }

    /// Adds the columns that count cases, and gives a way to fill them.
    fn count_columns(&self, table: &mut Table) -> impl Fn(&Record, u64) -> Vec<String> + use<> {
        let has_gaps =
            self.shown(&self.bands[0]).any(|(.., record)| record.common.cases < record.tried);
        if has_gaps {
            table.column("Cases", "solved");
            table.column("Cases", "compared");
        } else {
            table.column("", "Cases");
        }
        move |record, compared| {
            let solved = has_gaps.then(|| format!("{} of {}", record.solved, record.tried));
            solved.into_iter().chain([compared.to_string()]).collect()
        }
    }

    fn errors_table(
        &self,
        title: String,
        by: &[&str],
        lines: Vec<(Vec<String>, &Tallies)>,
        over: fn(&Record) -> &Tally,
    ) -> Table {
        let mut table = Table::new(title, by.iter().copied().chain(["Solver"]));
        let counts = self.count_columns(&mut table);
        for error in ERRORS {
            table.column(error, "mean");
            table.column(error, "largest");
        }
        for (values, tallies) in lines {
            for (variant, label, record) in self.shown(tallies) {
                let (mut row, tally) = (values.clone(), over(record));
                row.push(label.into());
                row.extend(counts(record, tally.cases));
                row.extend(tally.errors.iter().flat_map(|sizes| sizes.cells()));
                row.extend(self.improvement(variant, tally));
                table.rows.push(row);
            }
        }
        table
    }

    fn traffic_table(&self) -> Table {
        let mut table = Table::new("Accuracy by traffic band".into(), ["Traffic", "Solver"]);
        let counts = self.count_columns(&mut table);
        table.column("Waiting-time error", "mean");
        table.column("Waiting-time error", "largest");
        table.column("Share of cases", "within 1%");
        table.column("Share of cases", "beyond 10%");
        for band in [1, 2, 3, 0] {
            for (variant, label, record) in self.shown(&self.bands[band]) {
                let (tally, waiting) = (&record.common, record.common.errors[0]);
                let mut row = vec![BANDS[band].into(), label.into()];
                row.extend(counts(record, waiting.mean.count));
                row.extend(waiting.cells());
                row.extend([tally.within_1, tally.beyond_10].map(|n| share(n, waiting.mean.count)));
                row.extend(self.improvement(variant, tally));
                table.rows.push(row);
            }
        }
        self.finish(table, "T is the effective traffic ratio. Absolute errors")
    }

    fn distribution_table(&self) -> Table {
        let mut table = Table::new("Distribution of errors".into(), ["Error", "Solver"]);
        let columns = [
            ("", "Cases"),
            ("Mean", "value"),
            ("Mean", "95% interval"),
            ("Percentile", "50th"),
            ("Percentile", "95th"),
        ];
        columns.into_iter().for_each(|(heading, name)| table.column(heading, name));
        for (kind, name) in ERRORS.into_iter().enumerate() {
            for (variant, label, record) in self.shown(&self.bands[0]) {
                let (mean, sizes) =
                    (record.common.errors[kind].mean, &self.distributions[variant][kind]);
                let ends = mean.interval().map(|ends| ends.map(|end| end.max(0.0)));
                let mut row = vec![
                    name.into(),
                    label.into(),
                    mean.count.to_string(),
                    error(mean.value()),
                    interval(ends, error),
                ];
                row.extend([0.5, 0.95].map(|fraction| error(sizes.quantile(fraction))));
                table.rows.extend((mean.count > 1).then_some(row));
            }
        }
        table.notes.push(self.basis("Absolute errors"));
        table
            .notes
            .push("An interval takes the cases for a random sample, and needs 30 of them.".into());
        table
    }

    fn worst_table(&self) -> Table {
        let (kind, mut table) =
            (self.main_error(), Table::new("Worst cases".into(), ["Solver", "Command"]));
        table.column(ERRORS[kind], "absolute error");
        table.code = Some(1);
        for (variant, label, _) in self.shown(&self.bands[0]) {
            let line = |(size, row): &(f64, RowName)| {
                vec![label.into(), row.command(Path::new(".")), error(Some(*size))]
            };
            table.rows.extend(self.worst[variant][kind].0.iter().map(line));
        }
        table.notes.push("Of all the cases that the solver answered. In the results folder, the command solves the case again.".into());
        table
    }

    /// That of the waiting time or, if a solver has none, of the throughput.
    fn main_error(&self) -> usize {
        let mut scored = self.bands[0].records.iter().filter(|record| record.own.cases > 0);
        scored.any(|record| record.own.errors[0].mean.count == 0).into()
    }

    /// What the main error is, and each variant's mean and largest.
    pub fn overview(&self) -> (Option<String>, Vec<[String; 2]>) {
        let (kind, all) = (self.main_error(), &self.bands[0]);
        let cases = match all.common_cases {
            1 => "the 1 case".into(),
            count => format!("the {count} cases"),
        };
        let basis = format!(
            "{} error against {}, on {cases} in common",
            ["waiting-time", "throughput"][kind],
            self.references()
        );
        // A fallback reference may have errors in only some of those cases.
        let cells = |variant: usize| {
            let sizes = all.records.get(variant).map(|record| record.common.errors[kind]);
            sizes
                .filter(|it| self.case[variant].competes || it.mean.count == all.common_cases)
                .unwrap_or_default()
                .cells()
        };
        let basis = match all.records.iter().any(|record| record.own.cases > 0) {
            true if all.common_cases == 0 => {
                Some("no case was answered by all; the report has each solver's own errors".into())
            }
            true => Some(basis),
            false => (!self.group.references.is_empty()).then(|| {
                format!("no other solver shares an answered case with {}", self.references())
            }),
        };
        (basis, (0..self.group.variants.len()).map(cells).collect())
    }

    /// The rival, if there is anyone to compare with it.
    fn shown_rival(&self) -> Option<usize> {
        let mut records = self.bands[0].records.iter().enumerate();
        self.rival
            .filter(|&rival| records.any(|(variant, it)| variant != rival && it.own.pairs > 0))
    }

    fn improvement(&self, variant: usize, tally: &Tally) -> Option<String> {
        let is_rival = self.shown_rival()? == variant;
        Some(if is_rival { ABSENT.into() } else { percent(tally.improvement()) })
    }

    fn references(&self) -> String {
        let labels = self.group.references.iter().map(|&at| &*self.group.variants[at].label);
        Vec::from_iter(labels).join(", or else ")
    }

    fn basis(&self, subject: &str) -> String {
        format!(
            "{subject} against {}, over the cases that all these solvers answered, but for any that answered none.",
            self.references()
        )
    }

    fn finish(&self, mut table: Table, subject: &str) -> Table {
        self.end_columns(&mut table, self.basis(subject));
        table
    }

    fn end_columns(&self, table: &mut Table, note: String) {
        table.notes.push(note);
        if let Some(rival) = self.shown_rival().map(|at| &self.group.variants[at].label) {
            table.column("Improvement", &format!("over {rival}"));
            table.notes.push(format!(
                "Improvement is the share of the mean waiting-time error of {rival} that the solver removes, on those of these cases that both answered."
            ));
        }
    }
}
