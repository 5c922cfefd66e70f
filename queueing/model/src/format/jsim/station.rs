//! The queue and the servers of a station.

use super::{
    Layout, Result, distribution, load_dependent,
    parameter::{
        Parameters, arguments, boolean, common_strategy, count, is_null, items, kind, limit,
        number, per_class, placeholder, text, unsupported,
    },
    warn,
};
use crate::{
    Discipline, Servers,
    input::xml::Element,
    routed::{Service, WhenFull},
};

/// A `Queue` section.
pub(super) struct Queue<'a> {
    size: Element<'a>,
    capacity: Option<u64>,
    when_full: Vec<WhenFull>,
    /// Where an arriving customer is put, which decides the order of service.
    pub order: Element<'a>,
}

impl<'a> Queue<'a> {
    pub fn read(section: Element<'a>, layout: &Layout) -> Result<Self> {
        let known = [
            "size",
            "drop",
            "dropStrategies",
            // These matter only to the drop rule `retrial`, which is refused.
            "retrialDistributions",
            "FCFSstrategy",
            "QueuePutStrategy",
            "NetStrategy",
            "Impatience",
        ];
        let parameters = Parameters::of(section, &known)?;
        let classes = &layout.classes;
        let taking = parameters.required("FCFSstrategy")?;
        if kind(taking) != "FCFSstrategy" {
            return Err(unsupported("queue strategy", taking));
        }
        arguments::<0>(taking)?;
        if let Some(impatience) = parameters.optional("Impatience") {
            per_class(impatience, classes, |_, item| {
                if is_null(item) { Ok(()) } else { Err(unsupported("impatience", item)) }
            })?;
        }
        let when_full = match (parameters.optional("dropStrategies"), parameters.optional("drop")) {
            (Some(rules), _) => per_class(rules, classes, |_, rule| drop_rule(rule))?,
            (None, Some(flag)) if !boolean(flag, &text(flag)?)? => {
                vec![WhenFull::Wait; classes.len()]
            }
            (None, _) => Vec::new(),
        };
        let orders = parameters.optional("NetStrategy");
        let orders = orders.map_or_else(|| parameters.required("QueuePutStrategy"), Ok)?;
        let size = parameters.required("size")?;
        let capacity = limit(size, &text(size)?)?;
        let when_full = if capacity.is_some() { when_full } else { Vec::new() };
        Ok(Self { size, capacity, when_full, order: common_strategy(orders, classes)? })
    }

    pub fn require_unlimited(&self) -> Result<()> {
        match self.capacity {
            Some(_) => {
                Err(self.size.error("a finite `size` is supported only at a queue or delay"))
            }
            None => Ok(()),
        }
    }
}

fn drop_rule(rule: Element) -> Result<WhenFull> {
    match &*text(rule)? {
        "drop" => Ok(WhenFull::Drop),
        "BAS blocking" => Ok(WhenFull::Block),
        "waiting queue" => Ok(WhenFull::Wait),
        other => Err(rule.error(format_args!("the drop rule `{other}` is not supported"))),
    }
}

/// The station, and the classes for which it is disabled.
pub(super) fn read(
    queue: Queue,
    section: Element,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<(Service, Vec<usize>)> {
    let server = section.attribute("className")?;
    let parameters = Parameters::of(section, &parameter_names(server))?;
    let mut service = Service::new(Vec::new());
    (service.capacity, service.when_full) = (queue.capacity, queue.when_full);
    service.servers = match server {
        "Delay" => Servers::Infinite,
        _ => Servers::Finite(read_servers(&parameters, layout)?),
    };
    service.discipline = discipline(server, queue.order)?;
    if let Some(preemption) = parameters.optional("PreemptiveStrategy") {
        let preemption = common_strategy(preemption, &layout.classes)?;
        if kind(preemption) != kind(queue.order) {
            return Err(preemption.error("must be the same as the queue's strategy"));
        }
    }
    if server == "PSServer" {
        service.weights = read_weights(&parameters, layout)?;
    }

    // After the servers, as unlike servers have a time for each type and should be refused as such.
    let strategies = parameters.optional("ServerStrategy");
    let strategies = strategies.map_or_else(|| parameters.required("ServiceStrategy"), Ok)?;
    let strategies = per_class(strategies, &layout.classes, |_, strategy| Ok(strategy))?;
    if let Some(&first) = strategies.iter().find(|&&found| load_dependent::is_strategy(found)) {
        if service.servers != Servers::Finite(1) {
            return Err(first.error("load-dependent service is supported only with one server"));
        }
        (service.times, service.speeds) = load_dependent::read(&strategies, service.capacity)?;
        let message = "load-dependent service here changes speed whenever a customer comes or goes; \
                       JSIM fixes each time as its service starts, so its results may differ";
        warn(warnings, first, message);
    } else {
        let times = strategies.iter().map(|&strategy| distribution::of_strategy(strategy));
        service.times = times.collect::<Result<_>>()?;
    }
    let is_disabled = |&class: &usize| kind(strategies[class]) == "DisabledServiceTimeStrategy";
    Ok((service, (0..strategies.len()).filter(is_disabled).collect()))
}

fn parameter_names(server: &str) -> Vec<&'static str> {
    let mut names = vec!["ServiceStrategy", "ServerStrategy"];
    if server != "Delay" {
        names.extend(["maxJobs", "numberOfVisits", "classParallelism", "schedulingPolicy"]);
        names.extend(["serverNames", "serversPerServerType", "serverCompatibilities"]);
    }
    match server {
        "PSServer" => {
            names.extend(["maxRunning", "PSStrategy", "serviceWeights", "PSPriorityUsed"])
        }
        "PreemptiveServer" => names.push("PreemptiveStrategy"),
        _ => {}
    }
    names
}

fn discipline(server: &str, order: Element) -> Result<Discipline> {
    Ok(match (server, kind(order)) {
        ("Delay", _) => Discipline::default(),
        ("PSServer", "TailStrategy") => Discipline::ProcessorSharing,
        ("Server", "TailStrategy") => Discipline::Fcfs,
        ("Server", "HeadStrategy") => Discipline::Lcfs,
        ("Server", "RandStrategy") => Discipline::Random,
        ("Server", "TailStrategyPriority") => Discipline::PriorityFcfs,
        ("Server", "HeadStrategyPriority") => Discipline::PriorityLcfs,
        ("PreemptiveServer", "LCFSPRStrategy") => Discipline::LcfsPreemptive,
        ("PreemptiveServer", "FCFSPRStrategyPriority") => Discipline::PriorityPreemptive,
        (_, other) => {
            let cause = format_args!("the discipline `{other}` is not supported at a `{server}`");
            return Err(order.error(cause));
        }
    })
}

/// The number of servers, which must be alike, and each serve any one customer.
fn read_servers(parameters: &Parameters, layout: &Layout) -> Result<u32> {
    let servers = count(parameters.required("maxJobs")?)?;
    for (name, feature) in [
        ("numberOfVisits", "a `numberOfVisits` other than 1"),
        ("classParallelism", "a customer that needs several servers (`classParallelism`)"),
    ] {
        if let Some(array) = parameters.optional(name) {
            per_class(array, &layout.classes, |_, item| placeholder(item, 1.0, feature))?;
        }
    }
    let listed = |name| parameters.optional(name).map_or(Ok(Vec::new()), items);
    let feature = "a station with several types of server (`serversPerServerType`)";
    let sizes = listed("serversPerServerType")?;
    // JSIM can leave the count of an ordinary station's only type at 1, whatever its servers.
    let is_ordinary = matches!(sizes[..], [only] if count(only) == Ok(1));
    for (index, size) in sizes.into_iter().enumerate().filter(|_| !is_ordinary) {
        placeholder(size, if index == 0 { servers.into() } else { 0.0 }, feature)?;
    }
    for server_type in listed("serverCompatibilities")? {
        for serves in server_type.children().filter(|child| child.name() != "refClass") {
            if !boolean(serves, &text(serves)?)? {
                let cause = "a server for only some classes (`serverCompatibilities`)";
                return Err(serves.error(format_args!("{cause} is not supported")));
            }
        }
    }
    Ok(servers)
}

fn read_weights(parameters: &Parameters, layout: &Layout) -> Result<Vec<f64>> {
    if let Some(most) = parameters.optional("maxRunning") {
        placeholder(most, -1.0, "limited processor sharing (`maxRunning`)")?;
    }
    if let Some(flag) = parameters.optional("PSPriorityUsed")
        && boolean(flag, &text(flag)?)?
    {
        return Err(flag.error("processor sharing by priority (`PSPriorityUsed`) is not supported"));
    }
    let Some(sharing) = parameters.optional("PSStrategy") else { return Ok(Vec::new()) };
    let sharing = common_strategy(sharing, &layout.classes)?;
    match kind(sharing) {
        "EPSStrategy" => Ok(Vec::new()),
        "DPSStrategy" => {
            let weights = parameters.required("serviceWeights")?;
            per_class(weights, &layout.classes, |_, weight| number(weight))
        }
        _ => Err(unsupported("discipline", sharing)),
    }
}
