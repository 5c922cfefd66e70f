use crate::{
    Model, ModelFile, RoutedNetwork, Setting,
    routed::{Distribution, NodeKind},
};

const EVERYTHING: &str = include_str!("../../../tests/every-feature.toml");

const IN_ORDER: &str = "[[class]]\nname = 'a'\npopulation = 2\n\
    [[class]]\nname = 'b'\narrival_rate = 4\n\
    [[station]]\nname = 's'\nservice = { a = 1 }\n\
    [[station]]\nname = 't'\nservice = { deterministic = 0.1 }\n";

fn parsed(text: &str) -> Result<ModelFile, String> {
    ModelFile::parse("m.toml", text.as_bytes()).map_err(|error| error.to_string())
}

fn routed(text: &str) -> RoutedNetwork {
    parsed(text).unwrap().model.as_routed().unwrap().clone()
}

fn with(text: &str, settings: &str) -> Result<RoutedNetwork, String> {
    let settings: Vec<Setting> = settings.split(' ').map(|one| one.parse().unwrap()).collect();
    let model = parsed(text).unwrap().model.with_settings(&settings);
    model.map(|model| model.as_routed().unwrap().clone()).map_err(|error| error.to_string())
}

fn mean(network: &RoutedNetwork, node: usize, class: usize) -> f64 {
    network.nodes[node].times()[class].as_ref().map_or(0.0, Distribution::mean)
}

#[test]
fn every_feature_is_read_in_order_and_written_back() {
    let ModelFile { model, warnings, .. } = parsed(EVERYTHING).unwrap();
    assert_eq!((model.validate(), warnings), (Ok(()), vec![]));
    let names: Vec<_> = (0..).map_while(|at| model.station_name(at)).collect();
    assert_eq!(names.join(" "), "cpu split disk net meet change out log more source sink pool");
    assert_eq!((model.class_count(), model.station_count(), model.population()), (3, 4, 3));
    let network = model.as_routed().unwrap();
    assert_eq!([0, 1, 2].map(|class| mean(network, 2, class)), [2.0, 2.0, 1.0]);
    assert_eq!(mean(network, 9, 1), 4.0);
    assert_eq!(network.regions[0].class_capacity, [None, Some(2), None]);
    assert_eq!(parsed(&model.to_toml()).unwrap().model, model);
    assert!(model.to_qn().unwrap_err().to_string().contains("routed"));
}

#[test]
fn without_routes_each_class_visits_its_stations_in_order() {
    let network = routed(IN_ORDER);
    let next = |node: usize, class: usize| network.nodes[node].routing[class].targets[0].node;
    assert_eq!([next(0, 0), next(1, 0)], [1, 0]);
    assert_eq!([next(2, 1), next(1, 1)], [1, 3]);
    assert_eq!(network.nodes[3].kind, NodeKind::Sink);
    let plain = IN_ORDER.replace("{ deterministic = 0.1 }", "0.1\ndiscipline = 'lcfs'");
    assert!(parsed(&plain).unwrap().model.as_network().is_some());
}

#[test]
fn a_fault_names_its_line_node_and_class() {
    for (right, wrong, message) in [
        ("route.a = \"cpu\"", "", "class `a`"),
        (
            "route.a = \"cpu\"",
            "route.a = 'sink'",
            "sink `sink` would take away the customers of the closed class `a`",
        ),
        (
            "route.a = \"cpu\"",
            "route.a = []",
            ":35: station.to: station `disk` has no way on for class `a`",
        ),
        ("route.a = \"cpu\"", "route.a = 'more'", "has a route into a source, for class `a`"),
        (
            "route.a = \"cpu\"",
            "route.a = 'cpo'",
            ":36: station.route.a: unknown node `cpo`; did you mean `cpu`?",
        ),
        ("to = \"out\"", "to = 'change'", "an endless loop that takes no time"),
        ("{ b = 0.5,", "{ a = 0.5,", "switches between open and closed classes, from class `b`"),
        ("{ b = 0.5,", "{ b = 0.4,", "switch `change` needs a probability for each class"),
        ("erlang", "erlnag", ":17: station.service.erlnag: unknown key; did you mean `erlang`?"),
        ("[0, 1]", "[2, 1]", "needs finite ends with 0 <= min <= max"),
        ("[0.75, 0.25]", "[0.7, 0.25]", "needs probabilities that sum to 1"),
        ("[0.5, 0.5]", "[0.5, 0.25, 0.25]", "more `combinations` than branches, for class `b`"),
        ("quorum.b = 2", "quorum.b = 0", "join `meet` has a quorum of no tasks, for class `b`"),
        (
            "\"net\"]\ncap",
            "\"cpu\"]\ncap",
            "region `pool` holds `cpu`, which is in a region already",
        ),
        ("servers = 2", "copies = 2", "station.copies: a model with routes"),
        ("open = true", "", "give one of `population`"),
        ("interarrival.\"c d\"", "interarrival.a", "has arrivals of a closed class"),
    ] {
        let error = parsed(&EVERYTHING.replacen(right, wrong, 1)).unwrap_err();
        assert!(error.contains(message), "{wrong}: {error}");
    }
}

#[test]
fn a_model_that_no_file_could_give_is_refused() {
    let damages: [fn(&mut RoutedNetwork); 7] = [
        |network| network.nodes[0].routing[0].targets[0].node = 99,
        |network| network.nodes[0].routing[0].targets[0].class = 3,
        |network| network.nodes[0].routing[0].targets[0].weight = f64::NAN,
        |network| network.nodes[0].routing.truncate(2),
        |network| network.classes[0].cycle.as_mut().unwrap().reference = 99,
        |network| network.regions[0].nodes.push(99),
        |network| network.regions[0].drops.clear(),
    ];
    for damage in damages {
        let mut network = routed(EVERYTHING);
        damage(&mut network);
        assert!(Model::from(network).validate().is_err());
    }
}

#[test]
fn likely_slips_get_a_warning() {
    for (right, slip, warning) in [
        ("disk = 0.75", "disk = 0.7", "do not sum to 1"),
        ("\"block\"", "\"drop\"", "closed customers are dropped"),
    ] {
        assert!(parsed(&EVERYTHING.replace(right, slip)).unwrap().warnings[0].contains(warning));
    }
}

#[test]
fn a_trace_is_loaded_from_beside_the_model() {
    let folder = tempfile::tempdir().unwrap();
    let (model, trace) = (folder.path().join("m.toml"), folder.path().join("t.txt"));
    let text = IN_ORDER.replace("deterministic = 0.1", r"trace = 'C:\data\t.txt'");
    assert!(parsed(&text).unwrap().model.validate().is_err());
    std::fs::write(&model, text).unwrap();
    assert!(ModelFile::read(&model).unwrap_err().cause.contains("no such file"));
    std::fs::write(&trace, "1 2 # warm\r\n6\n").unwrap();
    let file = ModelFile::read(&model).unwrap();
    assert_eq!((mean(file.model.as_routed().unwrap(), 1, 0), file.warnings.len()), (3.0, 1));
    let doubled = file.model.with_settings(&["scale.t=2".parse().unwrap()]).unwrap();
    assert_eq!(mean(&routed(&doubled.to_toml()), 1, 0), 6.0);
    std::fs::write(&trace, "1\n2,5\n").unwrap();
    assert_eq!(ModelFile::read(&model).unwrap_err().line, Some(2));
}

#[test]
fn a_sweep_moves_a_mean_and_keeps_the_family() {
    let before = routed(EVERYTHING);
    for (node, name) in [(0, "cpu"), (2, "disk"), (3, "net"), (7, "log")] {
        let tripled = with(EVERYTHING, &format!("scale.{name}=3")).unwrap();
        let family = |network: &RoutedNetwork, class: usize| {
            network.nodes[node].times()[class].as_ref().map(std::mem::discriminant)
        };
        for class in 0..3 {
            assert!((mean(&tripled, node, class) - 3.0 * mean(&before, node, class)).abs() < 1e-12);
            assert_eq!(family(&tripled, class), family(&before, class));
        }
        let set = with(EVERYTHING, &format!("service.{name}.b=7")).unwrap();
        assert!((mean(&set, node, 1) - 7.0).abs() < 1e-12);
        assert_eq!(family(&set, 1), family(&before, 1));
    }
}

#[test]
fn loads_are_swept() {
    let network = with(EVERYTHING, "population=10 think.a=5 arrival_rate.b=8").unwrap();
    let cycle = network.classes[0].cycle.as_ref().unwrap();
    assert_eq!((cycle.population, cycle.think.value(), mean(&network, 9, 1)), (10, 5.0, 0.125));
    assert_eq!(with(IN_ORDER, "arrival_rate.b=0").unwrap().nodes[2].times(), [None, None]);
    let idle = IN_ORDER.replace("arrival_rate = 4", "arrival_rate = 0");
    assert_eq!(with(&idle, "arrival_rate.b=4"), Ok(routed(IN_ORDER)));
    for (settings, cause) in [
        ("demand.s.a=1", "set `service.s.a`"),
        ("servers.sink=2", "is a sink, not a station"),
        ("scale.s=0 scale.t=0", "takes no time"),
    ] {
        assert!(with(IN_ORDER, settings).unwrap_err().contains(cause));
    }
}

#[test]
fn service_sets_one_visit_of_a_plain_network() {
    let plain = "class = [{ name = 'a', population = 1 }]\n\
        station = [{ name = 's', demand = 1, visits = 3 }]";
    let model = parsed(plain).unwrap().model.with_settings(&["service.s.a=0.1".parse().unwrap()]);
    assert_eq!(model.unwrap().as_network().unwrap().stations[0].demand, ["0.3".parse().unwrap()]);
}
