//! Writes a JMVA file that JMT solves exactly.

use super::MARK;
use crate::{
    Class, Decimal, Load, Model, ModelFile, Network, Servers, Station,
    format::convert::{ConvertError, Converted, check_product_form, plain_network},
};

impl Model {
    /// The text of a `.jmva` file with the same solution as this valid model.
    pub fn to_jmva(&self) -> Result<Converted, ConvertError> {
        let network = plain_network(self)?;
        let Network { classes, stations } = network;
        let mut warnings = Vec::new();
        check_product_form(network, &mut warnings)?;
        check_size(network)?;
        let class_lines = classes.iter().map(class_element).collect::<Result<String, _>>()?;

        let mut elements = Vec::new();
        // JMT takes the first station as the reference, so its system throughput is the cycle rate.
        if classes.iter().any(|class| !class.think.is_zero()) {
            let mut name = String::from("Think");
            while stations.iter().any(|station| station.name == name) {
                name.push('_');
            }
            let times = classes.iter().map(|class| class.think.clone()).collect();
            let visits = classes.iter().map(|class| class.population().map_or(0.0, |_| 1.0));
            let (servers, visits) = (Servers::Infinite, visits.collect());
            let think = Station { servers, visits, ..Station::new(&name, times) };
            let body = body(&think, classes, None, &mut warnings)? + &mark("think");
            elements.push(element("delaystation", &name, &body));
        }
        for station in stations {
            let (tag, body) = station_parts(station, network, &mut warnings)?;
            let Station { name, copies, .. } = station;
            if *copies == 1 {
                elements.push(element(&tag, name, &body));
            } else {
                warnings.push(format!("station `{name}` is written once for each of its `copies`"));
                elements
                    .extend((1..=*copies).map(|n| element(&tag, &format!("{name} #{n}"), &body)));
            }
        }

        let text = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <model xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\" \
             xsi:noNamespaceSchemaLocation=\"JMTmodel.xsd\">\n  <parameters>\n    \
             <classes number=\"{}\">\n{class_lines}    </classes>\n    \
             <stations number=\"{}\">\n{}    </stations>\n  </parameters>\n</model>\n",
            classes.len(),
            elements.len(),
            elements.concat()
        );
        // The names of copies can clash or grow too long, and so can the file.
        ModelFile::parse("written.jmva", text.as_bytes())
            .map_err(|error| ConvertError(format!("it would not read back: {}", error.cause)))?;
        Ok(Converted { text, warnings })
    }
}

fn needs_list(station: &Station, network: &Network) -> bool {
    let approximated = !station.is_delay() && !station.is_fixed_rate() && network.population() > 0;
    approximated || !station.speeds.is_empty()
}

fn check_size(network: &Network) -> Result<(), ConvertError> {
    let times = |station: &Station| {
        let each = if needs_list(station, network) { network.population() } else { 1 };
        each as f64 * f64::from(station.copies) * network.classes.len() as f64
    };
    if network.stations.iter().map(times).sum::<f64>() > Model::MAX_DEMANDS as f64 {
        let cause = "its `copies`, `servers` and `speeds` come to over a million service times";
        return Err(ConvertError(cause.into()));
    }
    Ok(())
}

fn class_element(class: &Class) -> Result<String, ConvertError> {
    let (tag, key, load) = match &class.load {
        Load::Closed(customers) => ("closedclass", "population", customers.to_string()),
        Load::Open(rate) => ("openclass", "rate", rate.to_string()),
    };
    if load == "0" {
        return Err(ConvertError(format!("class `{}` has a {key} of zero", class.name)));
    }
    Ok(format!("      <{tag} name=\"{}\" {key}=\"{load}\"/>\n", escaped(&class.name)))
}

/// A station's tag, with any attributes but its name, and what the element holds.
fn station_parts(
    station: &Station,
    network: &Network,
    warnings: &mut Vec<String>,
) -> Result<(String, String), ConvertError> {
    let (classes, customers) = (&network.classes, network.population() as usize);
    let Servers::Finite(servers) = station.servers else {
        return Ok(("delaystation".into(), body(station, classes, None, warnings)?));
    };
    if !needs_list(station, network) {
        let tag = format!("listation servers=\"{servers}\"");
        return Ok((tag, body(station, classes, None, warnings)?));
    }
    // JMT's list has one time for each closed customer, and open customers can take a station beyond them.
    let (key, steps) = match station.speeds.len() {
        0 => ("servers", servers as usize),
        length => ("speeds", length),
    };
    if steps > customers && classes.iter().any(|class| class.population().is_none()) {
        let fault = format!("has open classes, and more `{key}` than there are closed customers");
        return Err(ConvertError::station(station, &fault));
    }
    let speed = |n: usize| station.speeds.get(n - 1).copied().unwrap_or(n as f64);
    let speeds: Vec<_> = (1..=customers).map(|n| speed(n.min(steps))).collect();
    if speeds[0] != 1.0 {
        let name = &station.name;
        warnings
            .push(format!("station `{name}` has its first speed folded into its service times"));
    }
    let mut body = body(station, classes, Some(&speeds), warnings)?;
    if servers > 1 {
        body += &mark(&format!("servers {servers}"));
    }
    Ok(("ldstation".into(), body))
}

fn body(
    station: &Station,
    classes: &[Class],
    speeds: Option<&[f64]>,
    warnings: &mut Vec<String>,
) -> Result<String, ConvertError> {
    let decimal = |value: f64| {
        Decimal::try_from(value)
            .map_err(|cause| ConvertError::station(station, &format!("{cause}")))
    };
    let (mut times, mut visit_lines, mut rounded) = (String::new(), String::new(), false);
    for (index, class) in classes.iter().enumerate() {
        let visits = decimal(station.visits_of(index))?;
        let quotient = decimal(station.service_of(index).unwrap_or(0.0))?;
        let exact = exact_service(&station.demand[index], &visits, &quotient);
        rounded |= exact.is_none();
        let service = exact.unwrap_or(quotient);
        let time = |&speed: &f64| match speed {
            1.0 => Ok(service.to_string()),
            _ => decimal(service.value() / speed).map(|time| time.to_string()),
        };
        let list = speeds.unwrap_or(&[1.0]).iter().map(time).collect::<Result<Vec<_>, _>>()?;
        let line = |tag: &str, text: &str| {
            format!("          <{tag} customerclass=\"{}\">{text}</{tag}>\n", escaped(&class.name))
        };
        times +=
            &line(if speeds.is_some() { "servicetimes" } else { "servicetime" }, &list.join(";"));
        visit_lines += &line("visit", &visits.to_string());
    }
    if rounded {
        warnings.push(format!("station `{}` has a service time rounded to a double", station.name));
    }
    Ok(format!(
        "        <servicetimes>\n{times}        </servicetimes>\n        \
         <visits>\n{visit_lines}        </visits>\n"
    ))
}

/// The decimal that gives exactly this demand, if there is a plain one. Fifteen digits of the
/// doubles' quotient undo its rounding, as in 0.3 / 3.
fn exact_service(demand: &Decimal, visits: &Decimal, quotient: &Decimal) -> Option<Decimal> {
    let short = format!("{:.14e}", quotient.value()).parse().ok();
    let mut candidates = [demand.clone(), quotient.clone()].into_iter().chain(short);
    candidates.find(|service| service.times(visits).as_ref() == Ok(demand))
}

fn element(tag: &str, name: &str, body: &str) -> String {
    let kind = tag.split_once(' ').map_or(tag, |(kind, _)| kind);
    format!("      <{tag} name=\"{}\">\n{body}      </{kind}>\n", escaped(name))
}

fn mark(note: &str) -> String {
    format!("        <?{MARK} {note}?>\n")
}

fn escaped(name: &str) -> String {
    name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
