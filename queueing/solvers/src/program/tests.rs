use std::{path::Path, sync::Arc};

use qnlab_model::{MeasureKind::*, Model, ModelFile, Solution};
use serde_json::{Value, json};

use super::*;
use crate::testing::{random_files::parsed, *};

fn definition() -> Definition {
    Definition::new("mine", Launch::Command(vec!["true".into()]))
}

fn call(change: impl FnOnce(&mut Definition)) -> ProgramCall {
    let mut definition = definition();
    change(&mut definition);
    ProgramCall::new(Arc::new(Program::new(definition).unwrap()))
}

fn request(call: &ProgramCall, model: &Model) -> Result<Value, SolveError> {
    call.ask(model, 7, Path::new("/x")).map(|it| serde_json::from_str(&it.line).unwrap())
}

fn read(call: &ProgramCall, model: &Model, reply: &str) -> Result<Solution, SolveError> {
    call.ask(model, 7, Path::new("/x")).unwrap().read(reply_in(reply).unwrap()).result
}

#[test]
fn delays_become_think_times_and_copies_are_written_out() {
    let model = parsed(
        "class = [{ name = 'a', population = 3, think = 1 }, { name = 'none', population = 0 }]
         station = [{ name = 'd', demand = [2, 1], servers = 'infinite', copies = 2 },
                    { name = 'q', demand = [0.5, 1], copies = 2 }]",
    );
    let mut call = call(|_| ());
    for (name, value) in [("b", "1"), ("a", "x"), ("c", "1.0"), ("d", "\"1\"")] {
        call.set(name, value).unwrap();
    }
    assert_eq!(call.to_string(), "mine:b=1,a=x,c=1.0,d=\"1\"");
    let expected = json!({
        "protocol": 1, "population": [3], "think": [5.0], "demand": [[0.5], [0.5]], "servers": [1, 1],
        "options": { "a": "x", "b": 1, "c": 1.0, "d": "1" }, "seed": 7,
    });
    assert_eq!(request(&call, &model).unwrap(), expected);
}

#[test]
fn an_exact_answer_to_the_arrays_is_the_exact_answer_to_the_model() {
    let (call, mut compared) = (call(|it| it.accepts = ["servers".into()].into()), 0);
    let plain = (0..40).map(|seed| Model::from(random_network(&mut seeded(seed), 3, 4)));
    let routed =
        (0..80).map(|seed| parsed(&random_files::random_file(seed, random_files::Unit::ONE)));
    for model in plain.chain(routed) {
        let Ok(request) = request(&call, &model) else { continue };
        let list = |value: &Value| {
            Vec::<f64>::from_iter(value.as_array().unwrap().iter().filter_map(Value::as_f64))
        };
        let customers = list(&request["population"]).into_iter().map(|it| it as u64);
        let classes: Vec<_> = customers.zip(list(&request["think"])).collect();
        let demand: Vec<_> = request["demand"].as_array().unwrap().iter().map(list).collect();
        let mut arrays = network(&classes, &demand.iter().map(Vec::as_slice).collect::<Vec<_>>());
        for (station, servers) in arrays.stations.iter_mut().zip(list(&request["servers"])) {
            station.servers = qnlab_model::Servers::Finite(servers as u32);
        }
        let answer = solve("cmva", &arrays);
        let rows: Vec<_> = answer.queue_length.chunks(classes.len()).collect();
        let reply = json!({ "throughput": answer.throughput, "queue_length": rows }).to_string();
        let (found, exact) =
            (read(&call, &model, &reply).unwrap(), try_solve_model("convolution", &model).unwrap());
        assert_eq!((&*found.solved_by, &*found.note, found.exact), ("mine", "", false));
        for it in exact.measures(&model).iter().filter(|it| it.kind != LogG) {
            let value = found.measure(&model, it.kind, it.station, it.class).unwrap();
            assert!(
                (value - it.value).abs() < 1e-9 * (1.0 + it.value),
                "{value} for {it:?} of {model:?}"
            );
        }
        compared += 1;
    }
    assert!(compared > 45, "{compared}");
}

#[test]
fn each_feature_is_refused_until_it_is_accepted_and_then_has_its_keys() {
    let closed = "class = [{ name = 'a', population = 2 }, { name = 'b', population = 1 }]";
    let open = "class = [{ name = 'a', population = 2 }, { name = 'b', arrival_rate = 0.25 }]";
    for (feature, classes, station, key, value) in [
        ("servers", closed, "servers = 3", "servers", json!([3])),
        ("speeds", closed, "speeds = [1, 1.5]", "speeds", json!([[1.0, 1.5]])),
        ("open", open, "servers = 1", "arrival_rate", json!([0.0, 0.25])),
        ("fcfs", closed, "discipline = 'fcfs'", "discipline", json!(["fcfs"])),
        (
            "second_phase",
            closed,
            "discipline = 'fcfs', visits = [1, 2], second_phase = [3, 4]",
            "second_phase",
            json!([[3.0, 4.0]]),
        ),
    ] {
        let model =
            parsed(&format!("{classes}\nstation = [{{ name = 'q', demand = [1, 2], {station} }}]"));
        let others = definition::FEATURES.into_iter().filter(|&it| it != feature).map(Into::into);
        let error = request(&call(|it| it.accepts = others.collect()), &model).unwrap_err();
        assert_eq!(error.status, Status::Unsupported);
        assert!(error.message.ends_with(&format!("lacks `{feature}`")), "{error}");
        assert_eq!(
            request(&call(|it| it.accepts = [feature.into()].into()), &model).unwrap()[key],
            value
        );
    }
}

#[test]
fn a_faulty_reply_fails_with_its_place() {
    let (call, model) = (
        call(|_| ()),
        network(&[(1, 0.0), (1, 0.0)], &[&[1.0, 1.0], &[1.0, 1.0], &[1.0, 1.0]]).into(),
    );
    let good = "[[0.3, 0.3], [0.3, 0.3], [0.4, 0.4]]";
    for (throughput, rest, message) in [
        ("[1, NaN]", good, "`throughput[1]` is NaN"),
        ("[-Infinity, 1]", good, "`throughput[0]` is NaN, infinite"),
        ("[1, -nan]", good, "`throughput[1]` is NaN"),
        (
            "[1]",
            good,
            "`throughput` has length 1, and must have a number for each of the 2 classes",
        ),
        ("[1, \"1\"]", good, "`throughput[1]` must be a number, not \"1\""),
        (
            "[1, 1]",
            "[[1, 1, 1], [1, 1, 1]]",
            "`queue_length` has length 2, and must be a list for each of the 3 stations",
        ),
        ("[1, 1]", "[[1, 1], [1, 1], [1, -1e-9]]", "`queue_length[2][1]` is negative (-1e-9)"),
        ("[1, 0]", good, "`throughput[1]` is 0, but the class has customers"),
        ("[1, 1]", "[1, 1, 1]", "`queue_length[0]` has length 1"),
        ("[1, 1]", "[[1, 1]", "the JSON is broken"),
        ("[1, 1]", &format!("{good}, \"seconds\": -1"), "`seconds` must be a number of seconds"),
        ("[1, 1]", &format!("{good}, \"iterations\": 1.5"), "`iterations` must be a whole number"),
        ("[1, 1]", &format!("{good}, \"status\": \"timeout\""), "`status` is `timeout`"),
    ] {
        let error = read(
            &call,
            &model,
            &format!("{{\"throughput\": {throughput}, \"queue_length\": {rest}}}"),
        )
        .unwrap_err();
        assert!(error.status == Status::Failed && error.message.contains(message), "{error}");
    }
    let error = read(&call, &model, r#"{"throughput": [1, 1], "queue": 1}"#).unwrap_err();
    assert!(
        error.message.ends_with("there is no `queue_length`, but only `queue`, `throughput`"),
        "{error}"
    );
}

#[test]
fn a_reply_may_be_as_octave_writes_it_or_give_a_status() {
    let call = call(|it| it.exact = true);
    let one_queue = network(&[(1, 1.0), (1, 1.0)], &[&[1.0, 1.0]]).into();
    let one_class = network(&[(1, 0.0)], &[&[1.0], &[1.0]]).into();
    let flat = read(
        &call,
        &one_queue,
        r#"x = {1} {"throughput": [0.4, 0.4], "queue_length": [0.6, 0.6]}"#,
    )
    .unwrap();
    assert_eq!((flat.queue_length, flat.exact), (vec![0.6, 0.6], true));
    let reply = r#"{"status": "not_converged", "message": "slow", "throughput": 0.5, "queue_length": [0.5, 0.5], "iterations": 9.0}"#;
    let error = read(&call, &one_class, reply).unwrap_err();
    let estimates = error.estimates.unwrap();
    assert_eq!((error.status, &*error.message), (Status::NotConverged, "slow"));
    assert_eq!(
        (estimates.throughput, estimates.iterations, estimates.exact),
        (vec![0.5], Some(9), false)
    );
    for stray in ["throughput", "{'throughput': 1}", r#"{"step": "status"}"#, ""] {
        assert_eq!(reply_in(stray), None, "{stray}");
    }
}

#[test]
fn queue_lengths_the_wrong_way_round_get_a_note() {
    let model = network(&[(1, 0.0), (3, 0.0)], &[&[1.0, 1.0], &[1.0, 1.0]]).into();
    let reply =
        r#"{"throughput": [0.2, 0.6], "queue_length": [[0.5, 0.5], [1.5, 1.5]], "note": "hello"}"#;
    let note = read(&call(|_| ()), &model, reply).unwrap().note;
    assert!(
        note.starts_with("hello; the answer accounts for 2.000 of the 1 customers of `C0`"),
        "{note}"
    );
}

#[test]
fn a_program_that_takes_a_file_answers_with_named_measures() {
    let (call, model) =
        (call(|it| it.format = Some("jmva".into())), network(&[(1, 1.0)], &[&[1.0]]).into());
    let (path, text) = call.ask(&model, 1, Path::new("/x")).unwrap().file.unwrap();
    assert_eq!(request(&call, &model).unwrap()["file"], "/x/model.jmva");
    assert_eq!(
        ModelFile::parse(path.to_str().unwrap(), text.as_bytes()).unwrap().model.population(),
        1
    );
    let reply = |station: &str| {
        json!({ "measures": [
            { "measure": "throughput", "class": "C0", "value": 0.5, "half_width": 0.01 },
            { "measure": "queue_length", "station": station, "class": "C0", "value": 0.5 },
        ]})
        .to_string()
    };
    let solution = read(&call, &model, &reply("S0")).unwrap();
    assert_eq!(solution.measure(&model, ResponseTime, None, None), Some(1.0));
    assert_eq!(solution.extra[0].half_width, Some(0.01));
    let error = read(&call, &model, &reply("S1")).unwrap_err();
    assert!(
        error.message.contains("`measures[1].station` is `S1`, which the file lacks"),
        "{error}"
    );
    let lqn = self::call(|it| it.format = Some("lqn".into()));
    assert_eq!(request(&lqn, &model).unwrap_err().status, Status::Unsupported);
}

#[test]
fn an_exact_answer_to_the_file_is_the_exact_answer_to_the_model() {
    // Both formats change something here: the names, the visits, the copies or the think time.
    let model = parsed(
        "class = [{ name = 'C2', population = 3, think = 2 }, { name = 'C1', population = 1 }]
         station = [{ name = 'S2', service = [0.1, 0.3], visits = [10, 2] },
                    { name = 'Think', demand = [0.5, 2], copies = 2 }]",
    );
    let exact = try_solve_model("mva", &model).unwrap();
    for format in ["toml", "qn", "jmva"] {
        let call = call(|it| it.format = Some(format.into()));
        let (path, text) = call.ask(&model, 1, Path::new("/x")).unwrap().file.unwrap();
        // Other tools take the think times for a station.
        let text = text.replace("<?qnlab think?>", "");
        let seen = ModelFile::parse(path.to_str().unwrap(), text.as_bytes()).unwrap().model;
        let named = try_solve_model("mva", &seen).unwrap().measures(&seen).into_iter().map(|it| {
            let (station, class) = (it.station.map(|k| seen.station_name(k)), it.class.map(|r| seen.class_name(r)));
            json!({ "measure": it.kind.name(), "station": station, "class": class, "value": it.value })
        });
        let reply = json!({ "measures": Value::from_iter(named) }).to_string();
        let found = read(&call, &model, &reply).unwrap();
        for it in exact.measures(&model).iter().filter(|it| it.kind != LogG) {
            let value = found.measure(&model, it.kind, it.station, it.class).unwrap();
            assert!((value - it.value).abs() < 1e-12, "{format}: {value} for {it:?}");
        }
    }
}

#[test]
fn what_a_reply_does_not_tell_is_left_out_and_a_wrong_open_flow_gets_a_note() {
    let call = call(|it| it.accepts = ["speeds".into(), "open".into()].into());
    let model = parsed(
        "class = [{ name = 'a', arrival_rate = 0.5 }]
         station = [{ name = 'q', demand = 1, discipline = 'fcfs', speeds = [1, 2] }]",
    );
    let found = read(&call, &model, r#"{"throughput": 5, "queue_length": 1}"#).unwrap();
    let at_station = |kind| found.measure(&model, kind, Some(0), Some(0));
    assert_eq!([ResponseTime, WaitingTime, Utilization].map(at_station), [Some(0.2), None, None]);
    assert_eq!(found.note, "the throughput of `a` is 5, but its arrival rate is 0.5");
}

#[test]
fn no_file_is_placed_outside_the_programs_folder() {
    let program = |paths: &[&str]| {
        Program::new(Definition {
            files: paths.iter().map(|&path| (path.into(), vec![])).collect(),
            ..definition()
        })
    };
    let sound = program(&["../../a", "../b/c", "d"]).unwrap();
    let places: Vec<_> = sound.placed_files().map(|(place, _)| place).collect();
    assert_eq!(
        (places, sound.start_folder()),
        (["a", "_/b/c", "_/_/d"].map(String::from).into(), "_/_/".into())
    );
    let (deep, long) = ("../".repeat(17) + "a", "a".repeat(256));
    for paths in [
        &["/etc/a"][..],
        &["a/../../b"],
        &[".."],
        &["../"],
        &["a//b"],
        &[""],
        &["a\0"],
        &[&deep],
        &[&long],
        &["a", "a/b"],
        &["../_"],
        &["../_/a", "a"],
    ] {
        assert_eq!(program(paths).unwrap_err().key, "files", "{paths:?}");
    }
}

#[test]
fn everything_that_could_change_an_answer_changes_the_identity() {
    let changes: [fn(&mut Definition); 7] = [
        |_| (),
        |it| it.files = [("a".into(), vec![1])].into(),
        |it| it.files = [("a".into(), vec![2])].into(),
        |it| it.files = [("b".into(), vec![2])].into(),
        |it| it.launch = Launch::python("a.py:f").unwrap(),
        |it| it.accepts = ["open".into()].into(),
        |it| it.exact = true,
    ];
    let identities = changes.map(|change| call(change).identity());
    assert_eq!(std::collections::BTreeSet::from_iter(&identities).len(), changes.len());
}
