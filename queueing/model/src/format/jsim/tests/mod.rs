mod build;
mod warnings;

use build::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{
    Discipline, Model, ModelFile, Servers,
    routed::{
        Branch, Distribution, Join, Node, NodeKind, Policy, RoutedNetwork, Service, WhenFull,
    },
};

const CLINIC: &str = include_str!("../clinic.jsimg");

fn file(xml: &str) -> ModelFile {
    ModelFile::parse("m.jsimw", xml.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

fn network(xml: &str) -> RoutedNetwork {
    let Model::Routed(network) = file(xml).model else { panic!("not routed") };
    network
}

fn first_node(sections: &[&str]) -> Node {
    network(&diamond(sections, &[], &[])).nodes.remove(0)
}

fn station(queue: &str, server: &str) -> Service {
    let NodeKind::Station(service) = first_node(&[queue, server, &random()]).kind else {
        panic!("not a station")
    };
    service
}

/// The stored cases, each of which must apply to the model.
fn cases(xml: &str) -> Vec<String> {
    let ModelFile { model, stored_sweep, .. } = file(xml);
    let print = |case: &Vec<crate::Setting>| {
        model.with_settings(case).unwrap();
        case.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
    };
    stored_sweep.iter().map(print).collect()
}

fn load_dependent(ranges: &[(&str, &str)]) -> String {
    let range = |&(from, mean): &(&str, &str)| {
        let (family, rate) = (call("Exponential", ""), call("ExponentialPar", "1"));
        object("LDParameter", &[&value(from), &family, &rate, &value(mean)])
    };
    let ranges: String = ranges.iter().map(range).collect();
    object("LoadDependentStrategy", &[&object("LDParameter", &[&ranges])])
}

fn fork_join() -> String {
    let tasks = object("Entry", &[&call("Entry", "1 0.25"), &call("Entry", "3 0.75")]);
    let paths = ["y 1", "z 0.5"].map(|link| object("OutPath", &[&call("Entry", link), &tasks]));
    let by_branch = object("ProbabilitiesFork", &[&object("OutPath", &[&paths.concat()])]);
    let by_number = object("CombFork", &[&object("Entry", &[&call("Entry", "2 1.0")])]);
    let limits = [("jobsPerLink", "2"), ("block", "5"), ("isSimplifiedFork", "false")];
    let limits = limits.map(|(name, text)| scalar(name, text)).concat();
    let fork = section("Fork", &[&limits, &each("ForkStrategy", &by_branch, &by_number)]);
    let guard = object("GuardJoin", &[&call("String", "b a"), &call("String", "2 0")]);
    let join = section("Join", &[&each("JoinStrategy", &call("PartialJoin", "1"), &guard)]);
    let tunnel = section("ServiceTunnel", &[]);
    diamond(&[&plain_queue(), &tunnel, &fork], &[&join, &tunnel, &random()], &[])
}

#[test]
fn reads_an_old_file() {
    let RoutedNetwork { classes, nodes, regions } = network(CLINIC);
    assert_eq!((classes[0].priority, &classes[0].cycle), (2, &None));
    let arrivals = Distribution::Exponential { mean: 4.into() };
    assert_eq!(nodes[0].kind, NodeKind::Source(vec![Some(arrivals)]));
    assert_eq!(nodes[0].routing[0].policy, Policy::RoundRobin);
    let NodeKind::Station(service) = &nodes[1].kind else { panic!("not a station") };
    assert_eq!(service.times, [Some(Distribution::Erlang { phases: 3, mean: 6.0 })]);
    assert_eq!((service.servers, service.capacity), (Servers::Finite(2), Some(7)));
    assert_eq!((&regions[0].nodes, regions[0].capacity), (&vec![1], Some(9)));
    assert_eq!((regions[0].class_capacity[0], regions[0].drops[0]), (None, true));
}

#[test]
fn positions_decide_where_no_class_is_named() {
    let times = ["1", "2"].map(|value| time("ConstantDistr", value)).concat();
    let times = format!("<parameter name='ServiceStrategy'>{times}</parameter>");
    let expected = [1.0, 2.0].map(|value| Some(Distribution::Deterministic { value }));
    assert_eq!(station(&plain_queue(), &section("Delay", &[&times])).times, expected);
}

#[test]
fn distributions_have_their_textbook_means() {
    for (family, values, mean) in [
        ("Exponential", "8", 0.125),
        ("ConstantDistr", "3", 3.0),
        ("DeterministicDistr", "3", 3.0),
        ("Uniform", "1 4", 2.5),
        ("HyperExp", "0.25 0.5 4", 0.25 * 2.0 + 0.75 / 4.0),
        ("CoxianDistr", "2 0.5 0.75", 0.5 + 0.25 * 2.0),
        ("GammaDistr", "3 0.5", 1.5),
        ("Normal", "50 1", 50.0),
        ("Lognormal", "-2 2", 1.0),
        ("Weibull", "3 0.5", 6.0),
        ("Pareto", "3 2", 3.0),
    ] {
        let service = station(&plain_queue(), &server("Server", &time(family, values), ""));
        assert!((service.times[0].as_ref().unwrap().mean() - mean).abs() < 1e-12, "{family}");
    }
}

#[test]
fn a_replayer_names_its_file() {
    let service = station(&plain_queue(), &server("Server", &time("Replayer", "t.txt"), ""));
    assert_eq!(
        service.times[0],
        Some(Distribution::Trace { file: "t.txt".into(), times: [].into() })
    );
}

#[test]
fn reads_disciplines_weights_and_drop_rules() {
    let time = time("Exponential", "1");
    for (class, order, discipline) in [
        ("Server", "TailStrategy", Discipline::Fcfs),
        ("Server", "HeadStrategy", Discipline::Lcfs),
        ("Server", "RandStrategy", Discipline::Random),
        ("Server", "TailStrategyPriority", Discipline::PriorityFcfs),
        ("Server", "HeadStrategyPriority", Discipline::PriorityLcfs),
        ("PreemptiveServer", "LCFSPRStrategy", Discipline::LcfsPreemptive),
        ("PreemptiveServer", "FCFSPRStrategyPriority", Discipline::PriorityPreemptive),
        ("PSServer", "TailStrategy", Discipline::ProcessorSharing),
    ] {
        assert_eq!(
            station(&queue("-1", order, ""), &server(class, &time, "")).discipline,
            discipline
        );
    }
    let rules = each("dropStrategies", &value("BAS blocking"), &value("waiting queue"));
    for (sharing, expected) in [("DPSStrategy", &[3.0, 1.0][..]), ("EPSStrategy", &[])] {
        let weights = both("PSStrategy", &call(sharing, ""))
            + &each("serviceWeights", &value("3"), &value("1"));
        let service =
            station(&queue("3", "TailStrategy", &rules), &server("PSServer", &time, &weights));
        assert_eq!(service.weights, expected);
        assert_eq!(service.when_full, [WhenFull::Block, WhenFull::Wait]);
    }
}

#[test]
fn load_dependent_means_become_speeds() {
    let strategy = load_dependent(&[("4", "0.25"), ("1", "2/n")]);
    let service = station(&plain_queue(), &server("Server", &strategy, ""));
    assert_eq!(service.speeds, [1.0, 2.0, 3.0, 8.0]);
    assert_eq!(service.times[1], Some(Distribution::Exponential { mean: 2.into() }));
}

#[test]
fn reads_probabilities_and_class_switching() {
    let targets = |strategy: &str| {
        let node = first_node(&[&plain_queue(), &plain_server(), &router(strategy)]);
        node.routing[0].targets.iter().map(|to| (to.node, to.class, to.weight)).collect::<Vec<_>>()
    };
    let entries = object("Entry", &[&call("Entry", "z 0.75"), &call("Entry", "y 0.25")]);
    assert_eq!(targets(&object("EmpiricalStrategy", &[&entries])), [(2, 0, 0.75), (1, 0, 0.25)]);
    let classes = object("Entry", &[&call("Entry", "a 0.25"), &call("Entry", "b 0.75")]);
    let entries = object("Entry", &[&object("Entry", &[&value("y"), &value("1"), &classes])]);
    let switching = object("ClassSwitchRoutingStrategy", &[&entries]);
    assert_eq!(targets(&switching), [(1, 0, 0.25), (1, 1, 0.75)]);

    let row = |a, b| object("Float", &[&labelled(&value(a), &value(b))]);
    let switch = section("ClassSwitch", &[&each("matrix", &row("0.25", "0.75"), &row("1", "0"))]);
    let matrix = vec![vec![0.25, 0.75], vec![1.0, 0.0]];
    assert_eq!(
        first_node(&[&plain_queue(), &switch, &random()]).kind,
        NodeKind::ClassSwitch(matrix)
    );
}

#[test]
fn reads_what_current_versions_save_for_an_ordinary_station() {
    let time = time("Exponential", "1");
    let two = |more: &str| server("PSServer", &time, more).replacen(">1<", ">2<", 1);
    let ordinary = station(&plain_queue(), &two(""));
    assert_eq!(ordinary.servers, Servers::Finite(2));
    for more in [scalar("PSPriorityUsed", "false"), server_types(&["1"]), server_types(&["2"])] {
        assert_eq!(station(&plain_queue(), &two(&more)), ordinary);
    }
}

#[test]
fn a_closed_class_never_chooses_a_sink() {
    let sink = "<node name='out'><section className='JobSink'/></node>\
                <connection source='y' target='out'/></sim>";
    let network = network(&fork_join().replace("</sim>", sink));
    assert_eq!(network.nodes[1].routing[0].targets.len(), 1);
}

#[test]
fn reads_forks_and_joins() {
    let nodes = network(&fork_join()).nodes;
    let NodeKind::Fork(fork) = &nodes[0].kind else { panic!("not a fork") };
    let tasks = vec![(1, 0.25), (3, 0.75)];
    assert_eq!(fork.branches[0][1], Branch { node: 2, probability: 0.5, tasks });
    assert_eq!((&fork.combinations, fork.capacity), (&vec![vec![], vec![0.0, 1.0]], Some(5)));
    assert_eq!(nodes[3].kind, NodeKind::Join(vec![Join::Quorum(1), Join::Guard(vec![0, 2])]));

    let nodes = network(&fork_join().replace(">false<", ">true<")).nodes;
    let NodeKind::Fork(fork) = &nodes[0].kind else { panic!("not a fork") };
    assert_eq!(fork.branches[0][1], Branch { node: 2, probability: 1.0, tasks: vec![(2, 1.0)] });
}

#[test]
fn a_what_if_becomes_a_sweep() {
    assert_eq!(
        cases(CLINIC),
        ["0.25", "0.275", "0.3"].map(|rate| format!("arrival_rate.walk-in={rate}"))
    );
    for (kind, single, to, expected) in [
        ("Service times", "true", "0.75", "service.x.a=0.25,service.x.a=0.5,service.x.a=0.75"),
        ("Service times", "false", "200", "scale.x=1,scale.x=1.5,scale.x=2"),
        ("Number of customers", "true", "11", "population.a=2,population.a=4,population.a=7"),
        ("Number of customers", "false", "16", "population=6,population=9,population=15"),
        (
            "Population mix",
            "true",
            "1",
            "population.a=2 population.b=4,population.a=4 population.b=2,population.a=6 population.b=0",
        ),
    ] {
        let fields = [
            ("Type", kind),
            ("Is single class", single),
            ("To", to),
            ("Steps", "3"),
            ("Class", "a"),
            ("Station", "x"),
        ];
        let xml = diamond(&[&plain_queue(), &plain_server(), &random()], &[], &fields);
        assert_eq!(cases(&xml).join(","), expected);
    }
    assert!(cases(&CLINIC.replace("enabled=\"true", "enabled=\"false")).is_empty());
}

#[test]
fn refuses_by_name_and_line() {
    let preload = "<preload><stationPopulations stationName='door'>\
                   <classPopulation refClass='nobody' population='1'/></stationPopulations></preload></sim>";
    for (old, new, cause) in [
        ("random.Erlang\"", "random.MAPDistr\"", "distribution `MAPDistr` is not supported"),
        ("ErlangPar", "ParetoPar", "does not belong"),
        ("TailStrategy", "SJFStrategy", "`SJFStrategy` is not supported"),
        ("RandomStrategy", "PowerOfKRoutingStrategy", "`PowerOfKRoutingStrategy` is not supported"),
        ("JobSink", "Storage", "Petri net"),
        ("JobSink", "Semaphore", "`Semaphore`"),
        ("name=\"maxJobs", "name=\"setUpTime", "`setUpTime` is not supported"),
        ("<globalConstraint maxJobs", "<globalMemoryConstraint maxMemory", "not supported"),
        ("value=\"3\"/>", "value='3'/><field name='Steps' value='4'/>", "given twice"),
        ("Arrival rates", "Weather", "`Weather` is not supported"),
        ("target=\"home", "target=\"hom", "did you mean `home`?"),
        (">0.25<", ">0,25<", "no comma"),
        (">0.25<", ">0<", "above zero"),
        ("</sim>", preload, "no class `nobody`"),
    ] {
        let error = ModelFile::parse("m.jsimg", CLINIC.replace(old, new).as_bytes()).unwrap_err();
        let line = CLINIC.lines().position(|line| line.contains(old)).map(|index| index + 1);
        assert!(error.cause.contains(cause) && error.line == line, "{error}");
    }
}

#[test]
fn refuses_two_rules_of_a_region_that_disagree() {
    let with =
        |rule: &str| CLINIC.replace("</blockingRegion>", &format!("{rule}</blockingRegion>"));
    let class = &network(CLINIC).classes[0].name;
    for rule in [
        "<globalConstraint maxJobs='8'/>".into(),
        format!("<classConstraint jobClass='{class}' maxJobsPerClass='2'/>"),
        format!("<dropRules jobClass='{class}' dropThisClass='false'/>"),
    ] {
        let error = ModelFile::parse("m.jsimg", with(&rule).as_bytes()).unwrap_err();
        assert!(error.cause.contains("already has") && error.line.is_some(), "{error}");
    }
    assert_eq!(network(&with("<globalConstraint maxJobs='9'/>")), network(CLINIC));
}

#[test]
fn refuses_a_feature_once_it_is_switched_on() {
    let exponential = time("Exponential", "1");
    let with = |class, more: String| (plain_queue(), server(class, &exponential, &more));
    let waiting = |more: String| (queue("2", "TailStrategy", &more), plain_server());
    for ((queue, server), cause) in [
        (waiting(both("Impatience", &object("Reneging", &[&exponential]))), "`Reneging`"),
        (waiting(both("dropStrategies", &value("retrial"))), "`retrial`"),
        (with("Server", both("classParallelism", &value("2"))), "`classParallelism`"),
        (with("PSServer", scalar("maxRunning", "2")), "`maxRunning`"),
        (with("PSServer", both("PSStrategy", &call("GPSStrategy", ""))), "`GPSStrategy`"),
        (
            with(
                "PSServer",
                each("PSStrategy", &call("EPSStrategy", ""), &call("DPSStrategy", "")),
            ),
            "for another",
        ),
        ((plain_queue(), server("Server", &load_dependent(&[("1", "1/n")]), "")), "last range"),
        (with("PSServer", scalar("PSPriorityUsed", "true")), "`PSPriorityUsed`"),
        (with("Server", server_types(&["1", "1"])), "several types"),
    ] {
        let xml = diamond(&[&queue, &server, &random()], &[], &[]);
        let error = ModelFile::parse("m.jsimg", xml.as_bytes()).unwrap_err();
        assert!(error.cause.contains(cause) && error.line.is_some(), "{error}");
    }
}

#[test]
fn a_damaged_file_is_valid_or_refused_with_a_line() {
    let speeds = server("Server", &load_dependent(&[("1", "2/n"), ("3", "1")]), "");
    let mix = [("Type", "Population mix"), ("To", "1"), ("Steps", "3"), ("Class", "a")];
    let samples =
        [CLINIC.into(), fork_join(), diamond(&[&plain_queue(), &speeds, &random()], &[], &mix)];
    let words =
        ["", "0", "-1", "1e308", "1e-320", "NaN", "4294967295", "null", "a", "x", "é", "true"];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut accepted = 0;
    for sample in samples.iter().cycle().take(1500) {
        // Pieces are the texts and attribute values, and what lies between them.
        let mut pieces: Vec<_> =
            sample.split_inclusive(['<', '>', '"', '\'']).map(String::from).collect();
        let [at, other, word] = [pieces.len(), pieces.len(), 2 * words.len()]
            .map(|bound| random.next_u32() as usize % bound);
        let end = pieces[at].pop().unwrap();
        let text = words.get(word).copied();
        let text = text.unwrap_or(pieces[other].trim_end_matches(['<', '>', '"', '\'']));
        pieces[at] = format!("{text}{end}");
        match ModelFile::parse("m.jsimg", pieces.concat().as_bytes()) {
            Ok(file) => accepted += file.model.validate().map(|()| 1).unwrap(),
            Err(error) => assert!(error.line.is_some(), "{error}"),
        }
    }
    assert!((100..1400).contains(&accepted), "{accepted}");
}
