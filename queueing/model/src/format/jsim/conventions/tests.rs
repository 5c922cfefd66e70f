//! Each difference is found where it can show, and not in the nearest model where it cannot.

use super::{Flow, differences};
use crate::ModelFile;

/// Where the difference that has these words is found, once the model is edited.
fn places(words: &str, model: &str, edit: (&str, &str)) -> String {
    assert!(model.contains(edit.0), "{}", edit.0);
    let text = model.replacen(edit.0, edit.1, 1);
    let file = ModelFile::parse("m.toml", text.as_bytes()).unwrap_or_else(|e| panic!("{e}"));
    let network = file.model.as_routed().unwrap();
    let found = differences(&Flow::new(network, &vec![false; network.classes.len()]));
    let message = found.iter().map(|(_, message)| message).find(|found| found.contains(words));
    let names = message.map(|message| message.split('`').skip(1).step_by(2).collect::<Vec<_>>());
    names.unwrap_or_default().join(" ")
}

fn check(words: &str, model: &str, cases: &[(&str, &str, &str)]) {
    for &(from, to, expected) in cases {
        assert_eq!(places(words, model, (from, to)), expected, "{words}: {from} → {to}");
    }
}

const TWO_CLASSES: &str = "
class = [{ name = 'a', population = 1, priority = 1, reference = 'home' },
         { name = 'b', population = 2, reference = 'home' }]
station = [{ name = 'home', service = 1, servers = 'infinite', to = 'q' },
           { name = 'q', service = [0, 1], discipline = 'fcfs', to = 'home' }]";

#[test]
fn a_class_with_no_service_time_must_be_able_to_meet_a_queue() {
    let cases = [
        ("", "", "q"),
        ("'fcfs'", "'priority'", "q"),
        ("'fcfs'", "'fcfs', servers = 2", "q"),
        ("'fcfs'", "'fcfs', servers = 3", ""),
        ("'fcfs'", "'ps'", ""),
        ("'fcfs'", "'lcfs-preemptive'", ""),
        ("'fcfs'", "'priority-preemptive'", ""),
        ("[0, 1], discipline = 'fcfs'", "[1, 0], discipline = 'priority-preemptive'", "q"),
        ("to = 'q'", "to = 'q', route.a = 'home'", ""),
    ];
    check("no service time", TWO_CLASSES, &cases);
}

#[test]
fn the_preempted_customer_matters_among_unlike_customers_at_several_servers() {
    let model =
        TWO_CLASSES.replace("[0, 1]", "[2, 1]").replace("'fcfs'", "'lcfs-preemptive', servers = 2");
    let cases = [("", "", "q"), ("servers = 2", "servers = 1", ""), ("[2, 1]", "[1, 1]", "")];
    check("preempts", &model, &cases);
}

#[test]
fn a_routing_rule_matters_where_there_is_a_choice() {
    let cases = [
        ("to = 'q'", "to = ['q', 'home'], routing = 'least-utilization'", "home"),
        ("to = 'q'", "to = ['q'], routing = 'least-utilization'", ""),
    ];
    check("least utilisation", TWO_CLASSES, &cases);
}

#[test]
fn a_switch_matters_in_a_region_that_limits_a_class() {
    let model = TWO_CLASSES.replace("to = 'home'", "to = 's'")
        + "\nswitch = [{ name = 's', become.a = 'b', become.b = 'a', to = 'home' }]
           region = [{ name = 'r', nodes = ['q', 's'], class_capacity = { a = 1 } }]";
    let cases =
        [("", "", "s"), ("class_capacity = { a = 1 }", "capacity = 1", ""), (", 's']", "]", "")];
    check("changes class", &model, &cases);
}

const TANDEM: &str = "
class = [{ name = 'a', population = 3, reference = 'p' }]
router = [{ name = 'r', to = ['q'] }]
station = [{ name = 'p', service = 1, discipline = 'ps', to = 'q' },
           { name = 'q', service = 1, capacity = 2, when_full = 'block', to = 'p' }]";

#[test]
fn blocking_matters_only_at_a_station_that_can_be_full() {
    let never_full = ("capacity = 2", "capacity = 3", "");
    let cases = [("", "", "q"), ("'block'", "'wait'", "q"), ("'block'", "'drop'", ""), never_full];
    check("count in its queue length", TANDEM, &cases);
    let cases = [("", "", "p"), ("'ps'", "'fcfs'", ""), ("'block'", "'wait'", ""), never_full];
    check("never blocked", TANDEM, &cases);
    let relayed = TANDEM.replace("to = 'q'", "to = 'r'");
    let delay = ("discipline = 'ps'", "servers = 'infinite'", "");
    check("does not pass back", &relayed, &[("", "", "r"), delay, never_full]);
    check("those behind it", &relayed, &[("", "", ""), ("['q']", "['q', 'p']", "r")]);

    let open = "class = [{ name = 'a', arrival_rate = 1, to = 'q' }]
        router = [{ name = 'r', to = 'q' }]
        station = [{ name = 'q', service = 1, capacity = 2, when_full = 'block', to = 'sink' }]";
    let cases = [("", "", "source"), ("'block'", "'wait'", ""), ("to = 'q'", "to = 'r'", "")];
    check("stalls", open, &cases);
}

const FORK: &str = "
class = [{ name = 'a', arrival_rate = 1, to = 'f' }, { name = 'b', open = true }]
fork = [{ name = 'f', to = { x = 1, y = 1 } }, { name = 'inner', to = ['z'] }]
station = [{ name = 'x', service = 0.1, to = 'j' }, { name = 'y', service = 0.2, to = 'j' },
           { name = 'z', service = 0.3, to = 'k' }]
join = [{ name = 'j', to = 'sink' }, { name = 'k', to = 'j' }]";

#[test]
fn a_fork_matters_if_it_can_make_no_task() {
    let none = "[{ node = 'x', tasks = [[0, 0.5], [1, 0.5]] }]";
    let cases = [
        ("", "", ""),
        ("y = 1", "y = 0.5", ""),
        ("x = 1, y = 1", "x = 0.5, y = 0.5", "f"),
        ("{ x = 1, y = 1 }", none, "f"),
    ];
    check("draws no task", FORK, &cases);
}

#[test]
fn a_join_matters_if_its_tasks_may_not_come() {
    let words = "waits for ever";
    let lossy = ("0.2,", "0.2, capacity = 1,", "j");
    let nested = ("0.2, to = 'j'", "0.2, to = 'inner'", "");
    let leaky = ("0.2, to = 'j'", "0.2, to = ['j', 'sink']", "j");
    check(words, FORK, &[("", "", ""), ("y = 1", "y = 0.5", ""), lossy, nested, leaky]);

    let rule = |rule| FORK.replace("name = 'j',", &format!("name = 'j', {rule},"));
    let some = ("{ x = 1, y = 1 }", "['x', 'y'], combinations = [0.5, 0.5]", "j");
    check(words, &rule("quorum = 2"), &[("", "", ""), ("y = 1", "y = 0.5", "j"), some, nested]);
    let chancy = ("x = 1, y = 1", "x = 0.5, y = 0.5", "");
    check(words, &rule("quorum = 1"), &[chancy, (lossy.0, lossy.1, "")]);
    let switched = ("0.2, to = 'j'", "0.2, to = [{ node = 'j', class = 'b' }]", "");
    check(words, &rule("guard.a = [1, 1]"), &[("", "", "j"), switched]);
}

#[test]
fn tasks_matter_that_end_at_sinks_or_leave_a_region() {
    let half = FORK.replace("0.1, to = 'j'", "0.1, to = 'sink'");
    check("never leaves", &half, &[("", "", ""), ("0.2, to = 'j'", "0.2, to = 'sink'", "f")]);
    let held =
        format!("{FORK}\nregion = [{{ name = 'r', nodes = ['f', 'x', 'y', 'j'], capacity = 2 }}]");
    check("fork's region", &held, &[("", "", ""), (", 'j']", "]", "f")]);
}
