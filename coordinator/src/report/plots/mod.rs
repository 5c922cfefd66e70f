//! The report's plots, chosen from each group's axes.
//!
//! Cases stream through one collector for each family of plots, in bounded memory. A collector ends by
//! describing its figures, if it has anything to show, and [`draw`] turns those into SVG.

mod accuracy;
mod axes;
mod cost;
mod draw;
mod feasibility;
mod figure;
mod solvers;
mod sweep;
#[cfg(test)]
mod tests;
mod thin;

use accuracy::Accuracy;
use axes::Axes;
use cost::Costs;
use feasibility::Feasibility;
use figure::Figure;
use solvers::{Answer, Solver};
use sweep::Sweeps;

use crate::{analysis::CaseResults, experiment::Experiment};

/// Later groups get no plots. A group has at most a dozen.
const MAX_GROUPS: usize = 12;

/// One finished plot. Its title and caption are plain text.
pub struct Plot {
    /// The index of its group.
    pub group: usize,
    /// Safe as the stem of a file's name, and unique in the report.
    pub name: String,
    pub title: String,
    pub caption: String,
    pub svg: String,
}

/// Collects what the plots need from the cases of an experiment.
pub struct Plots {
    groups: Vec<GroupPlots>,
    group_count: usize,
}

struct GroupPlots {
    label: String,
    solvers: Vec<Solver>,
    variant_count: usize,
    /// Says which axes are paired, since a plot shows only one of each set.
    pairing: Vec<String>,
    sweeps: Sweeps,
    accuracy: Accuracy,
    costs: Costs,
    feasibility: Feasibility,
}

impl Plots {
    pub fn new(experiment: &Experiment) -> Self {
        let mut styled = Vec::new();
        let groups = experiment.groups.iter().take(MAX_GROUPS).map(|group| {
            let solvers = Solver::of(group, &mut styled);
            let axes = Axes::of(experiment, group);
            GroupPlots {
                label: group.label.clone(),
                variant_count: group.variants.len(),
                pairing: group
                    .followers()
                    .map(|(follower, leader)| {
                        format!("The cases change {follower} in step with {leader}.")
                    })
                    .collect(),
                sweeps: Sweeps::new(&axes, group, &solvers),
                accuracy: Accuracy::new(&axes, solvers.len()),
                costs: Costs::new(solvers.len()),
                feasibility: Feasibility::new(&axes, solvers.len()),
                solvers,
            }
        });
        Self { groups: groups.collect(), group_count: experiment.groups.len() }
    }

    /// Takes each case once, in order.
    pub fn add(&mut self, results: &CaseResults) {
        let case = &results.case;
        let Some(group) = self.groups.get_mut(case.place.group) else { return };
        let answers: Vec<_> =
            group.solvers.iter().map(|solver| Answer::of(results, solver.variant)).collect();
        group.sweeps.add(case, &answers);
        group.accuracy.add(case, &answers);
        group.costs.add(case, &answers);
        group.feasibility.add(case, &answers);
    }

    pub fn finish(self) -> Vec<Plot> {
        let mut plots = Vec::new();
        for (index, group) in self.groups.iter().enumerate() {
            for mut figure in group.figures() {
                group.pairing.iter().for_each(|note| figure.note(note));
                if group.variant_count > group.solvers.len() {
                    let (shown, all) = (group.solvers.len(), group.variant_count);
                    figure.note(&format!("The plots cover {shown} of the {all} solvers."));
                }
                plots.push(Plot {
                    group: index,
                    name: format!("{}-{}", file_prefix(index, &group.label), figure.name),
                    svg: draw::svg(&figure),
                    title: figure.title,
                    caption: figure.caption,
                });
            }
        }
        if let Some(last) = plots.last_mut().filter(|_| self.group_count > MAX_GROUPS) {
            let all = self.group_count;
            last.caption += &format!(" Only the first {MAX_GROUPS} of {all} groups are plotted.");
        }
        plots
    }
}

impl GroupPlots {
    fn figures(&self) -> Vec<Figure> {
        let mut figures = self.sweeps.figures(&self.solvers);
        figures.extend(self.accuracy.figures(&self.solvers));
        let along_sweeps = self.sweeps.cost_figures(&self.solvers);
        figures.extend(match along_sweeps.is_empty() {
            true => self.costs.figures(&self.solvers),
            false => along_sweeps,
        });
        figures.extend(self.feasibility.figure(&self.solvers));
        figures
    }
}

/// The group's number, which keeps names apart, and the plain words of its label.
fn file_prefix(index: usize, label: &str) -> String {
    let number = (index + 1).to_string();
    let label: String = label.chars().take(40).collect();
    let words = label.split(|c: char| !c.is_ascii_alphanumeric());
    let words = words.filter(|word| !word.is_empty() && label != number);
    words.fold(number.clone(), |name, word| name + "-" + &word.to_ascii_lowercase())
}
