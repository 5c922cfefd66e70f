//! The files of a report, and their names.

use std::collections::BTreeMap;

use super::page::Section;
use crate::file_names::{PAGE, PLOTS, TABLES};

pub fn of(page: String, sections: &[Section]) -> BTreeMap<String, String> {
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
    files
}

fn slug(title: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
    title.chars().take(80).map(safe).collect()
}
