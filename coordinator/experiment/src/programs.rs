//! `[programs.NAME]`: users' own solvers.

use std::{collections::BTreeSet, sync::Arc};

use qnlab_model::{
    InputError,
    input::{Node, Table},
};
use qnlab_solvers::{Definition, Launch, Program, SolverSpec};

use super::sources::{JOURNAL, ModelFiles, normalized};

const KEYS: &[&str] = &["python", "command", "files", "accepts", "format", "exact"];
const MAX_PROGRAMS: usize = 100;

pub(super) fn read(
    root: &Table,
    files: &mut ModelFiles,
    warnings: &mut Vec<String>,
) -> Result<Vec<Arc<Program>>, InputError> {
    let Some(tables) = root.optional("programs", Node::table)? else { return Ok(Vec::new()) };
    let mut programs = Vec::new();
    for (name, node) in tables.entries() {
        if programs.len() == MAX_PROGRAMS {
            return Err(node.error(format_args!("an experiment may have {MAX_PROGRAMS} programs")));
        }
        let table = node.table()?;
        let program = Program::new(read_definition(name, &table, files, warnings)?);
        let program = program.map_err(|error| table.error_at(error.key, &error))?;
        // Rows would otherwise be credited to a solver that did not make them.
        if let Ok(other) = SolverSpec::parse_among(name, &programs) {
            let cause = format!(
                "`{name}` already names the solver `{}`; choose another name",
                other.name()
            );
            return Err(node.error(cause));
        }
        programs.push(Arc::new(program));
    }
    Ok(programs)
}

fn read_definition(
    name: &str,
    table: &Table,
    files: &mut ModelFiles,
    warnings: &mut Vec<String>,
) -> Result<Definition, InputError> {
    table.allow_only(KEYS)?;
    let (key, node) = table.either("python", "command")?;
    let (launch, mut paths) = if key == "python" {
        let Some(Launch::Python { file, function }) = Launch::python(node.string()?) else {
            return Err(node.expected(r#"a file and a function, such as "mine.py:solve""#));
        };
        let file = normalized(&file);
        if file.starts_with('/') {
            return Err(node.error(format_args!(
                "`{file}` cannot travel; give its path from the experiment's folder"
            )));
        }
        (Launch::Python { file: file.clone(), function }, vec![(file, node)])
    } else {
        let list = node
            .as_list()
            .ok_or_else(|| node.expected(r#"a list of words, such as ["octave", "mine.m"]"#))?;
        let words = strings(&list)?;
        // The first may be an interpreter, such as /usr/bin/python3.
        let is_own = |&(at, word): &(usize, &String)| {
            word.starts_with('/') && files.is_a_file(word) && (at > 0 || files.is_beside(word))
        };
        warnings.extend(words.iter().enumerate().filter(is_own).map(|(_, word)| {
            let cause = format!("`{word}` does not travel, and an edit to it runs no row again; give its path from the experiment's folder");
            node.error(cause).to_string()
        }));
        // A script that the command names is one of its files, even if `files` does not say so.
        let named = words.iter().map(|word| normalized(word));
        let own = named.filter(|path| !path.starts_with('/') && files.is_a_file(path));
        let paths = own.map(|path| (path, node.clone())).collect();
        (Launch::Command(words), paths)
    };
    for pattern in table.get("files").iter().flat_map(Node::items) {
        let mut found = files.paths_under(&pattern, warnings)?;
        // These change from one run to the next, which would run every row again.
        let is_derived = |name: &str| {
            ["__pycache__", "programs-as-run"].contains(&name)
                && !pattern.as_str().is_some_and(|it| it.contains(name))
        };
        found.retain(|path| !path.split('/').any(is_derived));
        if let Some(journal) = found.iter().find(|path| path.rsplit('/').next() == Some(JOURNAL)) {
            return Err(pattern.error(format_args!(
                "takes in `{journal}`, of a results folder; give a narrower pattern"
            )));
        }
        paths.extend(found.into_iter().map(|path| (path, pattern.clone())));
    }
    let mut definition = Definition::new(name, launch);
    for (path, node) in paths {
        if !definition.files.contains_key(&path) {
            definition.files.insert(path.clone(), files.bytes_of(&path, &node)?.into());
        }
    }
    let accepts = table.optional("accepts", |node| strings(&node.items()))?;
    definition.accepts = BTreeSet::from_iter(accepts.unwrap_or_default());
    definition.format = table.optional("format", Node::string)?.map(Into::into);
    definition.exact = table.optional("exact", Node::flag)?.unwrap_or(false);
    Ok(definition)
}

fn strings(nodes: &[Node]) -> Result<Vec<String>, InputError> {
    nodes.iter().map(|node| node.string().map(Into::into)).collect()
}
