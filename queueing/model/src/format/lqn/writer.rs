//! Writes a layered network as `.lqn` text.

use std::{
    collections::BTreeMap,
    fmt::{self, Display},
};

use super::{quantum::longest_slices, spelling::respell};
use crate::{
    Discipline, LayeredNetwork, Model, Servers,
    format::{
        convert::{ConvertError, Converted},
        number::double,
    },
    layered::{Entry, Phase},
};

impl Model {
    /// The text of a `.lqn` file that LQNS reads. Names that its grammar refuses are changed.
    pub fn to_lqn(&self) -> Result<Converted, ConvertError> {
        let not_layered = || ConvertError("`lqn` holds only layered models".into());
        let mut network = self.as_layered().ok_or_else(not_layered)?.clone();
        let warning = |(old, new)| format!("`{old}` is written as `{new}`, a name that LQNS reads");
        let warnings = respell(&mut network).into_iter().map(warning).collect();
        Ok(Converted { text: Lqn(&network).to_string(), warnings })
    }
}

/// A valid network, displayed as a file with the present values of its variables written in.
pub(in crate::format) struct Lqn<'a>(pub &'a LayeredNetwork);

impl Display for Lqn<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let LayeredNetwork { processors, tasks, entries, .. } = self.0;
        writeln!(f, "# A layered model has no TOML form. Save this text as a .lqn file.")?;
        writeln!(f, "G \"\" 1e-5 50 1 0.9 -1\n\nP {}", processors.len())?;
        for (processor, slice) in processors.iter().zip(longest_slices(self.0)) {
            // LQNS wants a quantum, and one that is tiny beside the demands is processor sharing.
            let quantum = if slice > 0.0 { f64::min(1e-4, slice / 100.0) } else { 1e-4 };
            let order = match processor.discipline {
                Discipline::Fcfs => "f".into(),
                _ => format!("s {}", double(&quantum)),
            };
            writeln!(f, "p {} {order}{}", name(&processor.name), multiplicity(processor.servers))?;
        }
        writeln!(f, "-1\n\nT {}", tasks.len())?;
        for (index, task) in tasks.iter().enumerate() {
            write!(f, "t {} {}", name(&task.name), if task.think.is_some() { 'r' } else { 'n' })?;
            for entry in entries.iter().filter(|entry| entry.task == index) {
                write!(f, " {}", name(&entry.name))?;
            }
            write!(f, " -1 {}", name(&processors[task.processor].name))?;
            if let Some(think) = task.think.filter(|&think| think > 0.0) {
                write!(f, " z {}", double(&think))?;
            }
            writeln!(f, "{}", multiplicity(task.threads))?;
        }
        writeln!(f, "-1\n\nE {}", entries.len())?;
        entries.iter().try_for_each(|entry| self.entry(f, entry))?;
        writeln!(f, "-1")
    }
}

impl Lqn<'_> {
    fn entry(&self, f: &mut fmt::Formatter<'_>, entry: &Entry) -> fmt::Result {
        let own = name(&entry.name);
        let other = |callee: usize| name(&self.0.entries[callee].name);
        let mut by_phase = |letter: char, default: f64, of: fn(&Phase) -> f64| {
            let values: Vec<_> = entry.phases.iter().map(of).collect();
            if letter != 's' && values.iter().all(|&value| value == default) {
                return Ok(());
            }
            writeln!(f, "{letter} {own} {} -1", list(&values))
        };
        by_phase('s', 0.0, |phase| phase.demand)?;
        by_phase('c', 1.0, |phase| phase.variability)?;
        by_phase('Z', 0.0, |phase| phase.think)?;
        by_phase('f', 0.0, |phase| phase.deterministic.into())?;
        if entry.arrival_rate > 0.0 {
            writeln!(f, "a {own} {}", double(&entry.arrival_rate))?;
        }
        let mut requests = BTreeMap::new();
        let mut add = |letter: char, callee: usize, phase: usize, count: f64| {
            let rank = requests.len();
            let (_, counts) = requests.entry((callee, letter)).or_insert((rank, Vec::new()));
            counts.resize(phase + 1, 0.0);
            counts[phase] += count;
        };
        for (index, phase) in entry.phases.iter().enumerate() {
            for call in &phase.calls {
                add(if call.synchronous { 'y' } else { 'z' }, call.entry, index, call.count);
            }
        }
        entry.forwards.iter().for_each(|&(callee, chance)| add('F', callee, 0, chance));
        let mut requests: Vec<_> = requests.into_iter().collect();
        requests.sort_by_key(|(_, (rank, _))| *rank);
        requests.into_iter().try_for_each(|((callee, letter), (_, counts))| {
            writeln!(f, "{letter} {own} {} {} -1", other(callee), list(&counts))
        })
    }
}

fn list(values: &[f64]) -> String {
    values.iter().map(double).collect::<Vec<_>>().join(" ")
}

fn multiplicity(servers: Servers) -> String {
    match servers {
        Servers::Finite(1) => String::new(),
        Servers::Finite(count) => format!(" m {count}"),
        Servers::Infinite => " i".into(),
    }
}

/// Quoted, if it would not be read as one word.
fn name(name: &str) -> String {
    if name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        return name.into();
    }
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
}
