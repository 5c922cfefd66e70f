//! Which format a file is in.

use std::path::Path;

use super::{ModelFile, jmva, jsim, lqn, lqnx, qn, toml};
use crate::{
    InputError,
    input::{Text, suggest, xml::Xml},
};

type Reader = fn(&Text) -> Result<ModelFile, InputError>;

/// Each extension, and the function that reads it into a valid model.
const FORMATS: &[(&str, Reader)] = &[
    ("toml", toml::read),
    ("qn", qn::read),
    ("jmva", jmva::read),
    ("jsimg", jsim::read),
    ("jsimw", jsim::read),
    ("lqn", lqn::read),
    ("lqnx", lqnx::read),
    // Users of several programs give these to files of several formats.
    ("in", by_content),
    ("xlqn", by_content),
    ("xml", by_content),
    ("lqxo", by_content),
];

/// The reader for a file of this name.
pub(super) fn reader(name: &str) -> Result<Reader, InputError> {
    let extension = Path::new(name).extension().unwrap_or_default().to_string_lossy();
    let format = FORMATS.iter().find(|(known, _)| known.eq_ignore_ascii_case(&extension));
    format.map(|&(_, read)| read).ok_or_else(|| {
        let hint = suggest(&extension, FORMATS.iter().map(|&(known, _)| known));
        InputError::in_file(name, format!("the extension does not name a model format; {hint}"))
    })
}

fn by_content(text: &Text) -> Result<ModelFile, InputError> {
    let mut lines = text.lines().map(|(_, line)| line.trim_start());
    let first = lines.find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or_default();
    let word = first.split(|c: char| c.is_whitespace() || c == '=').next().unwrap_or_default();
    let read = match word {
        "" => return Err(InputError::in_file(&text.file, "holds no model, in any format")),
        _ if word.starts_with('<') => by_outermost_element(text)?,
        _ if word.starts_with('[') => toml::read,
        _ if word.starts_with(char::is_lowercase) && first.contains('=') => toml::read,
        _ if word.starts_with(|c: char| c.is_ascii_digit()) => qn::read,
        "R" => qn::read,
        _ => lqn::read,
    };
    read(text)
}

fn by_outermost_element(text: &Text) -> Result<Reader, InputError> {
    let xml = Xml::parse(text)?;
    let outermost = xml.outermost();
    match outermost.name() {
        "lqn-model" => Ok(lqnx::read),
        "model" => Ok(jmva::read),
        "archive" | "sim" => Ok(jsim::read),
        _ => Err(outermost.error(
            "this XML is not a model, whose outermost element is `lqn-model` (LQNS), `model` \
             (JMVA), or `archive` or `sim` (JSIM)",
        )),
    }
}
