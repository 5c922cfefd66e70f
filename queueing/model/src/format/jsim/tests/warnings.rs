//! What is read with a warning.

use super::*;

fn only_warning(xml: &str) -> String {
    let [warning] = &file(xml).warnings[..] else { panic!("{:?}", file(xml).warnings) };
    warning.clone()
}

#[test]
fn a_difference_from_jsim_names_its_node_and_line() {
    let routed_by = |strategy| {
        diamond(&[&plain_queue(), &plain_server(), &router(&call(strategy, ""))], &[], &[])
    };
    assert_eq!(file(&routed_by("RoundRobinStrategy")).warnings, [""; 0]);
    let warning = only_warning(&routed_by("FastestServiceRoutingStrategy"));
    assert!(warning.starts_with("m.jsimw:1: node: at `x`, routing by fastest"), "{warning}");
}

#[test]
fn a_what_if_can_fill_a_station_that_the_saved_model_cannot() {
    let queue = queue("6", "TailStrategy", &both("dropStrategies", &value("waiting queue")));
    let model = |what_if| diamond(&[&queue, &plain_server(), &random()], &[], what_if);
    assert_eq!(file(&model(&[])).warnings, [""; 0]);
    let more = [
        ("Type", "Number of customers"),
        ("Is single class", "false"),
        ("To", "12"),
        ("Steps", "2"),
    ];
    assert!(only_warning(&model(&more)).contains("at `x`, customers that wait"));
}

#[test]
fn disabled_service_takes_no_time() {
    let delay = |strategy| {
        let delay = section("Delay", &[&both("ServiceStrategy", &call(strategy, ""))]);
        diamond(&[&plain_queue(), &delay, &random()], &[], &[])
    };
    let disabled = delay("DisabledServiceTimeStrategy");
    assert_eq!(network(&disabled), network(&delay("ZeroServiceTimeStrategy")));
    assert!(
        only_warning(&disabled).contains("class `a` comes to `x`, where its service is disabled")
    );
    let unvisited = disabled.replace("source='home' target='x'", "source='home' target='y'");
    assert_eq!(file(&unvisited).warnings, [""; 0]);
}

#[test]
fn a_what_if_over_seeds_is_one_case() {
    let seeds = CLINIC.replace("Arrival rates", "Seed");
    assert_eq!((network(&seeds), cases(&seeds)), (network(CLINIC), vec![]));
    assert!(file(&seeds).warnings.iter().any(|warning| warning.contains("`repeats`")));
}

#[test]
fn numbers_that_only_jsims_engine_obeys_are_named() {
    let sink = "<node name='out'><section className='JobSink'/></node>\
                <connection source='x' target='out'/></sim>";
    let leaky = |way_out| {
        let entries = object("Entry", &[&call("Entry", "y 0.5"), &call("Entry", way_out)]);
        let routing = router(&object("EmpiricalStrategy", &[&entries]));
        diamond(&[&plain_queue(), &plain_server(), &routing], &[], &[]).replace("</sim>", sink)
    };
    assert!(only_warning(&leaky("out 0.5")).contains("going to a sink"));
    assert_eq!(file(&leaky("out 0")).warnings, [""; 0]);

    let warnings = file(&fork_join().replace("PartialJoin", "NormalJoin")).warnings;
    assert!(warnings.iter().any(|warning| warning.contains("as a quorum")), "{warnings:?}");
}
