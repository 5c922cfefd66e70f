//! `report.html`: one file, with no script and nothing to fetch.

use std::{collections::BTreeSet, path::Path};

use qnlab_solvers::BUILD;

use super::{markup::html, numbers, plots::Plot, table::Table};
use crate::{
    Summary,
    experiment::{Experiment, Group},
};

/// Once the page has this many bytes, further tables and plots are only in their own files.
const FULL: usize = 4 << 20;
const MOST_HOSTS: usize = 8;
/// How each line about the rows' builds and their reproduction starts.
pub const PROVENANCE_LINE: &str = "<p data-provenance";

/// What the report says of one group.
pub struct Section<'a> {
    pub group: &'a Group,
    pub tables: Vec<Table>,
    pub plots: Vec<Plot>,
}

impl Section<'_> {
    pub fn title(&self) -> String {
        let label = &self.group.label;
        if label.parse::<u32>().is_ok() { format!("Group {label}") } else { label.clone() }
    }
}

pub fn render(
    experiment: &Experiment,
    summary: &Summary,
    overview: &Table,
    sections: &[Section],
) -> String {
    let describe = |(host, processor, kernel)| format!("{host} ({processor}, {kernel})");
    let hosts = &summary.hosts().into_iter().map(describe).collect();
    let rows = summary.counts().total();
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{name}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{name}</h1>\n{facts}",
        name = html(&experiment.name),
        style = include_str!("style.css"),
        facts = facts(experiment, rows, hosts),
    );
    if rows < experiment.job_count() {
        let jobs = experiment.job_count();
        page += &format!(
            "<p class=\"warning\">Partial results: {rows} of {jobs} jobs have a row.</p>\n"
        );
    }
    page += &provenance(summary);
    let mut left_out = 0;
    let mut include = |page: &mut String, part: String| match page.len() + part.len() {
        ..=FULL => *page += &part,
        _ => left_out += 1,
    };
    include(&mut page, format!("<article>{}</article>\n", overview.to_html()));
    if sections.len() > 1 {
        page += "<nav>";
        for (number, section) in (1..).zip(sections) {
            page += &format!("<a href=\"#group-{number}\">{}</a> ", html(&section.title()));
        }
        page += "</nav>\n";
    }
    for (number, section) in (1..).zip(sections) {
        page += &format!("<section id=\"group-{number}\">\n");
        if sections.len() > 1 {
            page += &format!("<h2>{}</h2>\n", html(&section.title()));
        }
        if section.tables.is_empty() {
            page += "<p class=\"note\">No rows yet.</p>\n";
        }
        for table in &section.tables {
            include(&mut page, format!("<article>{}</article>\n", table.to_html()));
        }
        page += "<div class=\"plots\">\n";
        section.plots.iter().for_each(|plot| include(&mut page, figure(plot)));
        page += "</div>\n</section>\n";
    }
    if left_out > 0 {
        page += &format!(
            "<p class=\"warning\">{left_out} more tables and plots did not fit on this page.</p>\n"
        );
    }
    page + "<footer>Written by qnlab "
        + env!("CARGO_PKG_VERSION")
        + ". Each plot is also in plots/ as SVG, and each table in tables/ as Markdown and LaTeX.</footer>\n</body>\n</html>\n"
}

fn facts(experiment: &Experiment, rows: u64, hosts: &BTreeSet<String>) -> String {
    let limits = &experiment.limits;
    let mut named: Vec<_> = hosts.iter().take(MOST_HOSTS).cloned().collect();
    named.extend((hosts.len() > MOST_HOSTS).then(|| format!("{} more", hosts.len() - MOST_HOSTS)));
    let facts = [
        ("Cases", Some(experiment.case_count().to_string())),
        ("Rows", Some(rows.to_string())),
        ("Repeats", Some(experiment.repeats.to_string())),
        ("Seed", Some(experiment.seed.to_string())),
        ("Time limit", limits.time.map(|time| humantime::format_duration(time).to_string())),
        ("Memory limit", limits.memory.map(|size| numbers::bytes(Some(size as f64)))),
        ("Hosts", (!named.is_empty()).then(|| named.join("; "))),
    ];
    let facts = facts.into_iter().filter_map(|(name, value)| {
        Some(format!("<div><dt>{name}</dt><dd>{}</dd></div>", html(&value?)))
    });
    format!("<dl>{}</dl>\n", String::from_iter(facts))
}

fn provenance(summary: &Summary) -> String {
    let line = |class, text: String| format!("{PROVENANCE_LINE} class=\"{class}\">{text}</p>\n");
    let (builds, mut lines) = (summary.builds(), String::new());
    if let Some(options) = builds.rerun_options(BUILD).filter(|_| builds.are_mixed()) {
        lines += &line(
            "warning",
            format!(
                "Mixed builds: the rows come from builds {} of the solvers, whose answers and timings may differ. \
             To have them all from build {BUILD}, run or submit the experiment with <code>{}</code>.",
                html(&builds.to_string()),
                html(&options)
            ),
        );
    }
    if summary.stale_rows() > 0 {
        lines += &line(
            "warning",
            format!(
                "Unfinished rerun: {} of the rows are still those from before it.",
                summary.stale_rows()
            ),
        );
    }
    if let Some((row, _)) = summary.example() {
        lines += &line(
            "note",
            format!(
                "Solver build {}. With the build of a row, a command like this in the results folder reproduces it: <code>{}</code>",
                html(&Vec::from_iter(builds.names()).join(", ")),
                html(&row.command(Path::new(".")))
            ),
        );
    }
    lines
}

fn figure(plot: &Plot) -> String {
    // An XML declaration has no place inside HTML.
    let svg = &plot.svg[plot.svg.find("<svg").unwrap_or(0)..];
    let (title, caption) = (html(&plot.title), html(&plot.caption));
    let class = if is_wide(svg) == Some(true) { " class=\"panels\"" } else { "" };
    format!("<figure{class}>{svg}<figcaption><b>{title}.</b> {caption}</figcaption></figure>\n")
}

/// Whether a plot has panels side by side, whose text would be too small at half the page's width.
fn is_wide(svg: &str) -> Option<bool> {
    const WIDEST_SINGLE: u32 = 7000;
    let width = svg.split_once("viewBox=\"")?.1.split(' ').nth(2)?;
    Some(width.parse::<u32>().ok()? > WIDEST_SINGLE)
}
