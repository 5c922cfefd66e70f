//! A finite-capacity region, which JSIM calls a blocking region.

use std::collections::HashSet;

use super::{
    Layout, Result,
    parameter::{boolean, limit},
};
use crate::{input::xml::Element, routed::Region};

pub(super) fn read(element: Element, layout: &Layout) -> Result<Region> {
    let classes = layout.classes.len();
    let mut region = Region {
        name: element.attribute("name")?.into(),
        class_capacity: vec![None; classes],
        drops: vec![false; classes],
        ..Region::default()
    };
    if let Some(other) = element.optional_attribute("type").filter(|&kind| kind != "default") {
        return Err(element.error(format_args!("the type `{other}` is not supported")));
    }
    let mut seen = HashSet::new();
    for rule in element.children() {
        let subject = rule.optional_attribute("jobClass").or(rule.optional_attribute("nodeName"));
        let before = (!seen.insert((rule.name(), subject.map(str::trim)))).then(|| region.clone());
        let class = || layout.classes.in_attribute(rule, "jobClass");
        let customers = |attribute| limit(rule, rule.attribute(attribute)?);
        match rule.name() {
            "regionNode" => region.nodes.push(layout.nodes.in_attribute(rule, "nodeName")?),
            "globalConstraint" => region.capacity = customers("maxJobs")?,
            "classConstraint" => region.class_capacity[class()?] = customers("maxJobsPerClass")?,
            "dropRules" => {
                let drops = rule.optional_attribute("drop");
                let drops = drops.map_or_else(|| rule.attribute("dropThisClass"), Ok)?;
                region.drops[class()?] = boolean(rule, drops)?;
            }
            "globalMemoryConstraint" if customers("maxMemory")?.is_none() => {}
            "classMemoryConstraint" if customers("maxMemoryPerClass")?.is_none() => {}
            "classWeight" if customers("weight")? == Some(1) => {}
            // A size counts only against memory, and a deadline only in measures of tardiness.
            "classSize" | "classSoftDeadline" => {}
            _ => return Err(rule.error("this rule of a region is not supported")),
        }
        if before.is_some_and(|before| before != region) {
            return Err(rule.error("the region already has this rule; remove one of the two"));
        }
    }
    Ok(region)
}
