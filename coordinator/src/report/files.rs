//! Puts a report's files in a folder, in place of those of the report before.

use std::{collections::BTreeMap, fs, io};

use super::page::Section;
use crate::results::Written;

pub const PAGE: &str = "report.html";
pub const PLOTS: &str = "plots";
pub const TABLES: &str = "tables";

pub fn write(written: &mut Written, page: String, sections: &[Section]) -> io::Result<()> {
    let mut files = BTreeMap::from([(PAGE.to_owned(), page)]);
    for (number, section) in (1..).zip(sections) {
        for table in &section.tables {
            let mut stem = format!("{TABLES}/{number}-{}", slug(&table.title));
            while files.contains_key(&format!("{stem}.md")) {
                stem.push('_');
            }
            files.insert(format!("{stem}.md"), table.to_markdown(&section.title()));
            files.insert(format!("{stem}.tex"), table.to_latex(&section.title()));
        }
        for plot in &section.plots {
            files.insert(format!("{PLOTS}/{}.svg", plot.name), plot.svg.clone());
        }
    }

    fs::create_dir_all(written.folder().join(PLOTS))?;
    fs::create_dir_all(written.folder().join(TABLES))?;
    written.replace_all(&files)
}

fn slug(title: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
    title.chars().take(80).map(safe).collect()
}
