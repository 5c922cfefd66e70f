use super::*;
use crate::{Class, Station};

fn network() -> Network {
    let closed = |name, customers| Class::closed(name, customers, 0.into());
    let classes = vec![closed("a", 7), closed("b", 2), closed("c", 1), Class::open("o", 1.into())];
    Network::new(classes, vec![Station::new("db.1", vec![1.into(); 4])])
}

/// Applies the settings forwards and backwards, which must agree.
fn set(text: &str) -> Result<Network, String> {
    let settings: Result<Vec<Setting>, _> = text.split(' ').map(str::parse).collect();
    let mut settings = settings.map_err(|error| error.to_string())?;
    assert_eq!(settings.iter().map(Setting::to_string).collect::<Vec<_>>().join(" "), text);
    let model = Model::from(network());
    let forwards = model.with_settings(&settings);
    settings.reverse();
    assert_eq!(forwards, model.with_settings(&settings));
    forwards.map(|model| model.as_network().unwrap().clone()).map_err(|error| error.to_string())
}

fn populations(text: &str) -> Vec<u64> {
    set(text).unwrap().classes.iter().filter_map(Class::population).collect()
}

#[test]
fn population_keys_are_weighed_together() {
    assert_eq!(populations("population=100"), [70, 20, 10]);
    assert_eq!(populations("population=4"), [3, 1, 0]);
    assert_eq!(populations("population.b=5"), [7, 5, 1]);
    assert_eq!(populations("mix.a=0.1"), [1, 6, 3]);
    assert_eq!(populations("mix.a=0.4 population=100"), [40, 40, 20]);
    assert_eq!(populations("population.a=1 population=31"), [1, 20, 10]);
    assert_eq!(populations("mix.a=0.5 mix.b=0.5 population=3"), [2, 1, 0]);
}

#[test]
fn a_total_is_kept_exactly_and_each_class_within_one_customer() {
    for total in (0..50).chain([999_999_999_999_999]) {
        let customers = populations(&format!("population={total}"));
        assert_eq!(customers.iter().sum::<u64>(), total);
        for (customers, tenths) in customers.iter().zip([7, 2, 1]) {
            assert!((customers * 10).abs_diff(total * tenths) < 10);
        }
    }
}

#[test]
fn the_other_keys_set_their_numbers() {
    let mut expected = network();
    expected.classes[0].think = 5.into();
    expected.classes[3].load = Load::Open(2.into());
    let station = &mut expected.stations[0];
    station.demand = ["0.1", "0.3", "0.1", "0.1"].map(|text| text.parse().unwrap()).into();
    (station.servers, station.copies) = (Servers::Finite(4), 6);
    let text =
        "scale.db.1=0.1 demand.db.1.b=3 think.a=5 arrival_rate.o=2 servers.db.1=4 copies.db.1=6";
    assert_eq!(set(text), Ok(expected));
}

#[test]
fn bad_settings_are_explained() {
    for (text, cause) in [
        ("population", "expected KEY=VALUE"),
        ("populaton=1", "did you mean `population`?"),
        ("demand.x=1", "write `demand.STATION.CLASS`"),
        ("scale.db1=1", "scale.db1: the model has no station `db1`; did you mean `db.1`?"),
        ("population=1.5", "whole number"),
        ("servers.db.1=0", "whole number from 1"),
        ("think.a=-1", "negative"),
        ("think.a=1 think.a=2", "set twice"),
        ("think.o=1", "is open"),
        ("arrival_rate.a=1", "is closed"),
        ("mix.a=1.5", "from 0 to 1"),
        ("mix.a=0.6 mix.b=0.6", "more than the total"),
        ("mix.a=0.1 mix.b=0.1 mix.c=0.1", "less than the total"),
        ("mix.a=0.1 population.a=1", "not both"),
        ("scale.db.1=0", "uses no time at all"),
    ] {
        let error = set(text).unwrap_err();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_capacity_is_set_as_its_file_would_set_it() {
    let model = |station: u32, region: u32| {
        let text = format!(
            "class = [{{ name = 'a', arrival_rate = 1 }}]
             station = [{{ name = 's', service = 1, capacity = {station} }}]
             region = [{{ name = 'r', nodes = ['s'], capacity = {region} }}]"
        );
        crate::ModelFile::parse("m.toml", text.as_bytes()).unwrap().model
    };
    let set_to = |texts: &[&str]| {
        model(1, 2).with_settings(&Vec::from_iter(texts.iter().map(|it| it.parse().unwrap())))
    };
    assert_eq!(set_to(&["capacity.s=5", "capacity.r=7"]), Ok(model(5, 7)));
    assert!(set_to(&["capacity.s=0"]).is_err() && set_to(&["capacity.x=1"]).is_err());
    assert!(set("capacity.db.1=3").unwrap_err().contains("give the station a `capacity`"));
}
