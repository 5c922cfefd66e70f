//! The table that opens the report, and each group's rows by status.

use qnlab_solvers::Status;

use super::table::Table;
use crate::analysis::{Overview, SummaryLine};

/// A line for each solver of each group.
pub fn overview(groups: &[Vec<SummaryLine>]) -> Table {
    let has_groups = groups.len() > 1;
    let mut table =
        Table::new("Overview".into(), has_groups.then_some("Group").into_iter().chain(["Solver"]));
    let columns = [
        ("Cases", "solved"),
        ("Absolute error", "mean"),
        ("Absolute error", "largest"),
        ("Median", "time"),
        ("Median", "memory"),
        ("Speedup", "geometric mean"),
    ];
    columns.into_iter().for_each(|(heading, name)| table.column(heading, name));
    for line in groups.iter().flatten() {
        let Overview { solved, errors: [mean, largest], time, memory, speedup, .. } =
            &line.overview;
        let cells = [&line.solver, solved, mean, largest, time, memory, speedup];
        table
            .rows
            .push(has_groups.then_some(&line.group).into_iter().chain(cells).cloned().collect());
    }
    for line in groups.iter().map(|lines| &lines[0]).filter(|line| !line.overview.basis.is_empty())
    {
        table.notes.push(format!("Group {}: {}.", line.group, line.overview.basis.join("; ")));
    }
    table.notes.push("Time and memory are over the cases that the solver itself solved.".into());
    table
}

/// None if every row is `ok`.
pub fn coverage(lines: &[SummaryLine]) -> Option<Table> {
    let occurs = |status: &Status| {
        *status == Status::Ok || lines.iter().any(|line| line.counts.of(*status) > 0)
    };
    let statuses = Vec::from_iter(Status::ALL.into_iter().filter(occurs));
    let mut table = Table::new("Coverage".into(), ["Solver"]);
    statuses.iter().for_each(|status| table.column("Rows", status.name()));
    for line in lines {
        let counts = statuses.iter().map(|&status| line.counts.of(status).to_string());
        table.rows.push([line.solver.clone()].into_iter().chain(counts).collect());
    }
    table.notes.push("Only rows that are ok count in the other tables. The message column of results.csv has the reasons for the rest.".into());
    (statuses.len() > 1).then_some(table)
}
