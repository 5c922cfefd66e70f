//! The files of a report, and their names.

use std::collections::BTreeMap;

use super::{page::Section, table::Table};
use crate::file_names::{PAGE, PLOTS, TABLES};

/// `caveat` goes in the title of each table, which may be read apart from the page.
pub fn of(
    page: String,
    (name, overview): (&str, &Table),
    sections: &[Section],
    caveat: &str,
) -> BTreeMap<String, String> {
    let name = &format!("{name}{caveat}");
    let mut files = BTreeMap::from([
        (PAGE.to_owned(), page),
        (format!("{TABLES}/overview.md"), overview.to_markdown(name)),
        (format!("{TABLES}/overview.tex"), overview.to_latex(name)),
    ]);
    for (number, section) in (1..).zip(sections) {
        for table in &section.tables {
            let mut stem = format!("{TABLES}/{number}-{}", slug(&table.title));
            while files.contains_key(&format!("{stem}.md")) {
                stem.push('_');
            }
            files.insert(format!("{stem}.md"), table.to_markdown(&(section.title() + caveat)));
            files.insert(format!("{stem}.tex"), table.to_latex(&(section.title() + caveat)));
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
