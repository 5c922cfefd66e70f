//! Turns a what-if analysis into the settings of each of its cases.

use std::collections::HashMap;

use super::{Layout, Result, parameter::boolean, warn};
use crate::{
    Decimal, InputError, Model, Setting, SweepKey,
    input::xml::Element,
    routed::{Distribution, NodeKind, RoutedNetwork},
};

/// JSIM's own limit.
const MAX_STEPS: u64 = 1_000;
const FIELDS: &[&str] = &["Type", "From", "To", "Steps", "Is single class", "Class", "Station"];

type Cases = Vec<Vec<Setting>>;

struct WhatIf<'a> {
    element: Element<'a>,
    fields: HashMap<&'a str, Element<'a>>,
    network: &'a RoutedNetwork,
    layout: &'a Layout<'a>,
}

pub(super) fn read(
    element: Element,
    network: &RoutedNetwork,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<Cases> {
    if !boolean(element, element.optional_attribute("enabled").unwrap_or("true"))? {
        return Ok(Vec::new());
    }
    element.allow(&["classPath", "enabled"], &["field"])?;
    let fields = element.children().map(|field| Ok((field.attribute("name")?, field)));
    let what_if = WhatIf { element, fields: fields.collect::<Result<_>>()?, network, layout };
    let kind = what_if.field("Type")?;
    let cases = match kind.attribute("value")? {
        "Arrival rates" => WhatIf::arrival_rates,
        "Service times" => WhatIf::service_times,
        "Number of customers" => WhatIf::populations,
        "Population mix" => WhatIf::mix,
        "Seed" => {
            let message = "a what-if over seeds leaves the model as it is, so there is one case; \
                           an experiment's `repeats` runs it with several seeds";
            warn(warnings, kind, message);
            return Ok(Vec::new());
        }
        other => return Err(kind.error(format_args!("the what-if `{other}` is not supported"))),
    };
    for field in element.children() {
        let name = field.attribute("name")?;
        if !FIELDS.contains(&name) {
            return Err(field.error(format_args!("the field `{name}` is not supported")));
        }
        if what_if.field(name)?.optional_attribute("value") != field.optional_attribute("value") {
            return Err(field.error(format_args!("the field `{name}` is given twice")));
        }
    }
    cases(&what_if)
}

impl<'a> WhatIf<'a> {
    fn error(&self, cause: &str) -> InputError {
        self.element.error(cause)
    }

    fn field(&self, name: &str) -> Result<Element<'a>> {
        let missing = || self.error(&format!("needs the field `{name}`"));
        self.fields.get(name).copied().ok_or_else(missing)
    }

    fn number(&self, name: &str) -> Result<f64> {
        let field = self.field(name)?;
        Ok(field.number(field.attribute("value")?)?.value())
    }

    /// Older files have no `From`, and start at what the model has.
    fn start(&self, in_model: f64) -> Result<f64> {
        if self.fields.contains_key("From") { self.number("From") } else { Ok(in_model) }
    }

    /// The one class that is varied, unless all are.
    fn single_class(&self) -> Result<Option<usize>> {
        let flag = self.field("Is single class")?;
        boolean(flag, flag.attribute("value")?)?.then(|| self.class()).transpose()
    }

    fn class(&self) -> Result<usize> {
        self.layout.classes.in_attribute(self.field("Class")?, "value")
    }

    fn name(&self, class: usize) -> String {
        self.network.classes[class].name.clone()
    }

    /// A case for each of the evenly spaced values, of which the first is `from` and the last `to`.
    fn cases(
        &self,
        from: f64,
        to: f64,
        case: impl Fn(f64) -> Vec<(SweepKey, f64)>,
    ) -> Result<Cases> {
        if from.is_nan() {
            return Err(self.error("a what-if on a replayed trace is not supported"));
        }
        let steps = self.field("Steps")?.whole("value", 1..=MAX_STEPS)?;
        let value = |step| from + (to - from) * step as f64 / (steps - 1).max(1) as f64;
        let setting = |(key, value): (SweepKey, f64)| {
            // Fifteen digits leave out the noise of the arithmetic: 1.2, not 1.2000000000000002.
            let rounded = format!("{:.14e}", value.max(0.0)).parse().unwrap_or(value);
            let value = Decimal::try_from(rounded).map_err(|cause| self.element.error(cause))?;
            Ok(Setting { key, value })
        };
        (0..steps).map(|step| case(value(step)).into_iter().map(setting).collect()).collect()
    }

    fn arrival_rates(&self) -> Result<Cases> {
        let mut rates = vec![0.0; self.network.classes.len()];
        for node in &self.network.nodes {
            let NodeKind::Source(times) = &node.kind else { continue };
            for (rate, time) in rates.iter_mut().zip(times) {
                *rate += time.as_ref().map_or(0.0, |time| 1.0 / time.mean());
            }
        }
        let key = |class| SweepKey::ArrivalRate(self.name(class));
        let to = self.number("To")?;
        let arriving: Vec<_> = (0..rates.len()).filter(|&class| rates[class] != 0.0).collect();
        match self.single_class()? {
            Some(class) if arriving.contains(&class) => {
                self.cases(self.start(rates[class])?, to, |rate| vec![(key(class), rate)])
            }
            None if rates.iter().any(|rate| rate.is_nan()) => {
                Err(self.error("a what-if on a replayed trace is not supported"))
            }
            None if !arriving.is_empty() => self.cases(self.start(100.0)?, to, |percent| {
                arriving.iter().map(|&class| (key(class), rates[class] * percent / 100.0)).collect()
            }),
            _ => Err(self.error("`Arrival rates` needs a class that comes from a source")),
        }
    }

    fn service_times(&self) -> Result<Cases> {
        let node = self.layout.nodes.in_attribute(self.field("Station")?, "value")?;
        let node = &self.network.nodes[node];
        let NodeKind::Station(service) = &node.kind else {
            return Err(self.error("`Service times` needs a queue or a delay as its `Station`"));
        };
        let to = self.number("To")?;
        let Some(class) = self.single_class()? else {
            let case = |percent| vec![(SweepKey::Scale(node.name.clone()), percent / 100.0)];
            return self.cases(self.start(100.0)?, to, case);
        };
        let mean = service.times[class].as_ref().map(Distribution::mean);
        let mean = mean.ok_or_else(|| self.error("the class has no service time to vary"))?;
        let key = SweepKey::Service { station: node.name.clone(), class: self.name(class) };
        self.cases(self.start(mean)?, to, |mean| vec![(key.clone(), mean)])
    }

    /// Each closed class, and its customers.
    fn closed(&self) -> Vec<(usize, u64)> {
        let classes = self.network.classes.iter().enumerate();
        classes
            .filter_map(|(index, class)| Some((index, class.cycle.as_ref()?.population)))
            .collect()
    }

    fn populations(&self) -> Result<Cases> {
        let closed = self.closed();
        let total = closed.iter().map(|&(_, customers)| customers as f64).sum();
        let (from, to) = (self.start(total)?, self.number("To")?);
        if from.max(to) > Model::MAX_POPULATION as f64 {
            return Err(self.error("a population may be at most 10^15"));
        }
        let Some(class) = self.single_class()? else {
            // Only multiples of the smallest population with the same mix keep that mix.
            let divisor = closed.iter().fold(0, |divisor, &(_, customers)| gcd(divisor, customers));
            if divisor == 0 {
                return Err(self.error("`Number of customers` needs a closed class with customers"));
            }
            let unit = total / divisor as f64;
            let case = |units: f64| vec![(SweepKey::Population, units.floor() * unit)];
            return self.cases((from / unit).ceil(), (to / unit).floor(), case);
        };
        let own = closed
            .iter()
            .find(|&&(index, _)| index == class)
            .map(|&(_, customers)| customers as f64);
        let own = own.ok_or_else(|| self.error("`Number of customers` needs a closed class"))?;
        // The range counts the customers of all classes, unless it plainly starts at the class's own.
        let others = if from == own { 0.0 } else { total - own };
        if others > 0.0 && (from != total || to < others) {
            return Err(self.error(
                "the range could count this class's customers or all customers; make `From` the population \
                 of the class",
            ));
        }
        let key = SweepKey::ClassPopulation(self.name(class));
        self.cases(from - others, to - others, |customers| vec![(key.clone(), customers.floor())])
    }

    fn mix(&self) -> Result<Cases> {
        let class = self.class()?;
        let (own, other, total) = match self.closed()[..] {
            [(a, own), (b, rest)] | [(b, rest), (a, own)] if a == class => (own, b, own + rest),
            _ => {
                return Err(self.error("`Population mix` needs two closed classes, one as `Class`"));
            }
        };
        let total = total as f64;
        let (from, to) = (self.start(own as f64 / total.max(1.0))?, self.number("To")?);
        if from.max(to) > 1.0 {
            return Err(self.error("expected fractions from 0 to 1"));
        }
        let key = |class| SweepKey::ClassPopulation(self.name(class));
        let first = (from * total).round();
        self.cases(0.0, (to - from) * total, |change| {
            let customers = (first + (change + 0.5).floor()).clamp(0.0, total);
            vec![(key(class), customers), (key(other), total - customers)]
        })
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
