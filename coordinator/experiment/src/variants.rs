//! `solvers`, `reference` and `baseline`: which solvers run, and what their rows are called.

use std::{collections::HashMap, rc::Rc, sync::Arc};

use qnlab_model::{
    Decimal, InputError,
    input::{Node, Table},
    nearest_name,
};
use qnlab_solvers::{Program, SolverSpec, SpecError};

use super::{
    axis::{Axis, Cursor, distinct_items},
    read_label,
};

const MAX_VARIANTS: usize = 1_000;
const TOO_MANY_VARIANTS: &str = "a list of solvers may have at most 1000 variants";

/// A solver with its options, and its name in the results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variant {
    /// Unique in its group, and the same solver and options in every group that has it.
    pub label: String,
    /// What runs.
    pub spec: SolverSpec,
}

/// A variant, and where it was written.
struct Entry<'a> {
    variant: Variant,
    identity: String,
    node: Node<'a>,
}

/// Shared, since every group starts from the lists of the file.
type Entries<'a> = Vec<Rc<Entry<'a>>>;

/// The solver, and its identity, that each label has stood for in the groups so far.
#[derive(Default)]
pub(super) struct Meanings(HashMap<String, (SolverSpec, String)>);

impl Meanings {
    /// Groups may share a case, and `measures.csv` tells its solvers apart by label alone.
    fn add(
        &mut self,
        Entry { variant: Variant { label, spec }, identity, .. }: &Entry,
    ) -> Result<(), String> {
        match self.0.get(label) {
            None => drop(self.0.insert(label.clone(), (spec.clone(), identity.clone()))),
            Some((_, earlier)) if earlier == identity => {}
            Some((earlier, _)) => {
                return Err(format!(
                    "`{label}` is `{earlier}` in an earlier group and `{spec}` here; give each its own `label`"
                ));
            }
        }
        Ok(())
    }
}

/// The solver keys of a file, or of one group.
#[derive(Clone, Default)]
pub(super) struct Lineup<'a> {
    solvers: Entries<'a>,
    reference: Entries<'a>,
    baseline: Option<Entries<'a>>,
    programs: &'a [Arc<Program>],
}

/// A group's variants, and the indices of its references and of its baselines.
type Resolved = (Vec<Variant>, Vec<usize>, Vec<usize>);

impl<'a> Lineup<'a> {
    /// No solvers yet. These programs can be named besides the built-in ones.
    pub fn among(programs: &'a [Arc<Program>]) -> Self {
        Self { programs, ..Self::default() }
    }

    /// This lineup, with each key that `table` has in place of its own.
    pub fn overridden_by(&self, table: &Table<'a>) -> Result<Self, InputError> {
        let mut known = self.solvers.clone();
        let mut read = |key| {
            let entries = table.optional(key, |node| read_entries(node, &known, self.programs))?;
            known.extend(entries.iter().flatten().cloned());
            Ok::<_, InputError>(entries)
        };
        Ok(Self {
            solvers: read("solvers")?.unwrap_or_else(|| self.solvers.clone()),
            reference: read("reference")?.unwrap_or_else(|| self.reference.clone()),
            baseline: read("baseline")?.or_else(|| self.baseline.clone()),
            programs: self.programs,
        })
    }

    pub fn resolve(self, group: &Table, meanings: &mut Meanings) -> Result<Resolved, InputError> {
        let mut running = self.solvers;
        let references = include(self.reference, &mut running)?;
        let baselines = match self.baseline {
            Some(baseline) => include(baseline, &mut running)?,
            None => references.clone(),
        };
        if running.is_empty() {
            let cause = "no solver to run; list some in `solvers`, here or at the top of the file";
            return Err(group.error_at("solvers", cause));
        }
        for entry in &running {
            meanings.add(entry).map_err(|cause| group.error_at("solvers", cause))?;
        }
        Ok((running.iter().map(|entry| entry.variant.clone()).collect(), references, baselines))
    }
}

/// The index in `running` of each wanted solver, which is added unless it runs already.
fn include<'a>(wanted: Entries<'a>, running: &mut Entries<'a>) -> Result<Vec<usize>, InputError> {
    let mut indices = Vec::new();
    for entry in wanted {
        let same_solver = |other: &Rc<Entry>| other.identity == entry.identity;
        let same_label = |other: &Rc<Entry>| other.variant.label == entry.variant.label;
        let found = running.iter().position(|other| same_solver(other) && same_label(other));
        indices.push(match found.or_else(|| running.iter().position(same_solver)) {
            Some(index) => index,
            None => add(entry, running)?,
        });
    }
    Ok(indices)
}

fn add<'a>(entry: Rc<Entry<'a>>, entries: &mut Entries<'a>) -> Result<usize, InputError> {
    let label = &entry.variant.label;
    if entries.iter().any(|other| other.variant.label == *label) {
        let cause =
            format!("two solvers are called `{label}`; drop one or give it its own `label`");
        return Err(entry.node.error(cause));
    }
    if entries.len() == MAX_VARIANTS {
        return Err(entry.node.error(TOO_MANY_VARIANTS));
    }
    entries.push(entry);
    Ok(entries.len() - 1)
}

/// Reads one solver or a list. A string may also be the label of a `known` entry.
fn read_entries<'a>(
    node: &Node<'a>,
    known: &Entries<'a>,
    programs: &[Arc<Program>],
) -> Result<Entries<'a>, InputError> {
    let mut entries = Vec::new();
    for item in node.items() {
        let variants = match (item.as_str(), item.as_table()) {
            (Some(text), _) => {
                vec![read_text(text, known, programs).map_err(|cause| item.error(cause))?]
            }
            (_, Some(table)) => read_table(&table, programs)?,
            _ => return Err(item.expected("a solver's name in quotes, or a table with `name`")),
        };
        for variant in variants {
            let identity = variant.spec.identity();
            add(Rc::new(Entry { variant, identity, node: item.clone() }), &mut entries)?;
        }
    }
    Ok(entries)
}

fn read_text(text: &str, known: &Entries, programs: &[Arc<Program>]) -> Result<Variant, String> {
    let known = known.iter().rev().map(|entry| &entry.variant);
    if let Some(variant) = known.clone().find(|variant| variant.label == text) {
        return Ok(variant.clone());
    }
    match SolverSpec::parse_among(text, programs) {
        Ok(spec) => Ok(Variant { label: spec.to_string(), spec }),
        Err(error @ SpecError::UnknownSolver { .. }) => {
            let labels = known.map(|variant| &*variant.label);
            Err(match nearest_name(text, labels) {
                Some(label) => format!("unknown solver `{text}`; did you mean `{label}`?"),
                None => error.to_string(),
            })
        }
        Err(error) => Err(error.to_string()),
    }
}

/// A variant for each combination of the options' values.
fn read_table(table: &Table, programs: &[Arc<Program>]) -> Result<Vec<Variant>, InputError> {
    let name = table.require("name")?;
    let mut specs =
        vec![SolverSpec::parse_among(name.string()?, programs).map_err(|e| name.error(e))?];
    for (option, node) in table.entries().filter(|(key, _)| !matches!(*key, "name" | "label")) {
        let values = read_option_values(&node, specs[0].as_program().is_some())?;
        if specs.len() * values.len() > MAX_VARIANTS {
            return Err(node.error(TOO_MANY_VARIANTS));
        }
        let combined = specs.iter().flat_map(|spec| values.iter().map(move |value| (spec, value)));
        let set = combined.map(|(spec, value)| {
            let mut spec = spec.clone();
            spec.set(option, value).map(|()| spec).map_err(|cause| node.error(cause))
        });
        specs = set.collect::<Result<_, _>>()?;
    }
    let labels = match table.get("label") {
        Some(node) => read_labels(&node, &specs, programs)?,
        None => specs.iter().map(SolverSpec::to_string).collect(),
    };
    Ok(labels.into_iter().zip(specs).map(|(label, spec)| Variant { label, spec }).collect())
}

/// A program is given each value with its type, so its strings are quoted, and a range of reals has no integers.
fn read_option_values(node: &Node, is_for_a_program: bool) -> Result<Vec<String>, InputError> {
    if node.as_table().is_some() {
        let axis = Axis::read(node)?;
        // One value too many is enough to be refused.
        let indices = (0..axis.len()).take(MAX_VARIANTS + 1);
        let values = Vec::from_iter(indices.map(|index| axis.pick(&mut Cursor(index))));
        let are_reals = is_for_a_program && values.iter().any(|it| it.value().fract() != 0.0);
        let text =
            |it: &Decimal| if are_reals { format!("{:?}", it.value()) } else { it.to_string() };
        return Ok(values.iter().map(text).collect());
    }
    distinct_items(node, |item| {
        let quoted = item
            .as_str()
            .filter(|_| is_for_a_program)
            .map(|text| serde_json::Value::from(text).to_string());
        quoted
            .or_else(|| item.scalar_text())
            .ok_or_else(|| item.expected("a number, a string, true or false"))
    })
}

/// A label for each variant; or one for several, which then stands in for the solver's name.
fn read_labels(
    node: &Node,
    specs: &[SolverSpec],
    programs: &[Arc<Program>],
) -> Result<Vec<String>, InputError> {
    let labels: Vec<_> = node.items().iter().map(read_label).collect::<Result<_, _>>()?;
    let solver = specs[0].name();
    // Rows would otherwise be credited to a solver that did not make them.
    let names_another = |label: &&String| {
        SolverSpec::parse_among(label, programs).is_ok_and(|named| named.name() != solver)
    };
    if let Some(label) = labels.iter().find(names_another) {
        return Err(node.error(format_args!("`{label}` is the name of another solver")));
    }
    match &labels[..] {
        _ if labels.len() == specs.len() => Ok(labels),
        [label] => {
            Ok(specs.iter().map(|spec| spec.to_string().replacen(solver, label, 1)).collect())
        }
        _ => {
            Err(node
                .expected(format_args!("one label, or one per variant, {} in all", specs.len())))
        }
    }
}
