//! Writes the XML of a two-class model, so that a test states only what it is about.

/// A constructor call.
pub fn object(class: &str, arguments: &[&str]) -> String {
    format!("<subParameter classPath='jmt.{class}'>{}</subParameter>\n", arguments.concat())
}

pub fn value(text: &str) -> String {
    format!("<subParameter><value>{text}</value></subParameter>")
}

/// A constructor call with plain values.
pub fn call(class: &str, values: &str) -> String {
    object(class, &[&values.split_whitespace().map(value).collect::<String>()])
}

pub fn scalar(name: &str, text: &str) -> String {
    format!("<parameter name='{name}'><value>{text}</value></parameter>\n")
}

/// Lists the second class first, as only the names may decide.
pub fn labelled(a: &str, b: &str) -> String {
    format!("<refClass>b</refClass>{b}<refClass>a</refClass>{a}")
}

pub fn each(name: &str, a: &str, b: &str) -> String {
    format!("<parameter name='{name}'>{}</parameter>\n", labelled(a, b))
}

pub fn both(name: &str, item: &str) -> String {
    each(name, item, item)
}

pub fn section(class: &str, parameters: &[&str]) -> String {
    format!("<section className='{class}'>{}</section>\n", parameters.concat())
}

pub fn time(family: &str, values: &str) -> String {
    let parameters = call(&format!("{family}Par"), values);
    object("ServiceTimeStrategy", &[&call(family, ""), &parameters])
}

pub fn queue(size: &str, order: &str, more: &str) -> String {
    let taking = "<parameter name='FCFSstrategy' classPath='FCFSstrategy'/>";
    let order = both("QueuePutStrategy", &call(order, ""));
    section("Queue", &[&scalar("size", size), taking, &order, more])
}

pub fn plain_queue() -> String {
    queue("-1", "TailStrategy", "")
}

pub fn server(class: &str, strategy: &str, more: &str) -> String {
    section(class, &[&scalar("maxJobs", "1"), &both("ServiceStrategy", strategy), more])
}

pub fn plain_server() -> String {
    server("Server", &time("Exponential", "4"), "")
}

pub fn server_types(counts: &[&str]) -> String {
    let counts: String = counts.iter().map(|count| value(count)).collect();
    format!("<parameter name='serversPerServerType'>{counts}</parameter>\n")
}

pub fn router(strategy: &str) -> String {
    section("Router", &[&both("RoutingStrategy", strategy)])
}

pub fn random() -> String {
    router(&call("RandomStrategy", ""))
}

/// Two customers of class `a` and four of `b` go from `home` to `x`, then to `y` or
/// `z`, and through `last` back again. `x` and `last` have the sections given.
pub fn diamond(x: &[&str], last: &[&str], what_if: &[(&str, &str)]) -> String {
    let plain = [plain_queue(), plain_server(), random()].concat();
    let last = if last.is_empty() { plain.clone() } else { last.concat() };
    let classes = [("a", 2), ("b", 4)].map(|(name, customers)| {
        format!(
            "<userClass name='{name}' type='closed' customers='{customers}' referenceSource='home'/>"
        )
    });
    let nodes =
        [("x", &x.concat()), ("y", &plain), ("z", &plain), ("last", &last), ("home", &plain)]
            .map(|(name, sections)| format!("<node name='{name}'>\n{sections}</node>\n"));
    let links =
        [("home", "x"), ("x", "y"), ("x", "z"), ("y", "last"), ("z", "last"), ("last", "home")]
            .map(|(from, to)| format!("<connection source='{from}' target='{to}'/>\n"));
    let fields: Vec<_> = what_if
        .iter()
        .map(|(name, text)| format!("<field name='{name}' value='{text}'/>"))
        .collect();
    format!(
        "<archive><sim>{}{}{}</sim><jmodel><parametric enabled='{}'>{}</parametric></jmodel></archive>",
        classes.concat(),
        nodes.concat(),
        links.concat(),
        !fields.is_empty(),
        fields.concat()
    )
}
