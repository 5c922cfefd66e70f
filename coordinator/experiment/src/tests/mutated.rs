//! Whatever is typed, a parser gives an error or something that holds its promises.

use qnlab_model::{ModelFile, Setting};
use qnlab_solvers::SolverSpec;

use super::{mutants, *};

const TOML_MODEL: &str = "[[class]]\nname = 'a'\npopulation = 3\nthink = 2\n\
    [[class]]\nname = 'b'\narrival_rate = 0.1\n\
    [[station]]\nname = 's'\nservice = [0.1, 0.2]\nvisits = [3, 0.5]\nservers = 2\ncopies = 9\n\
    [[station]]\nname = 't'\ndemand = { a = 0.25 }\nspeeds = [1, 1.8]\nsecond_phase = [0.1, 0]\n";

const ROUTED_MODEL: &str = include_str!("../../../../queueing/model/tests/every-feature.toml");
const IN_ORDER_MODEL: &str = "[[class]]\nname = 'a'\npopulation = 3\nreference = 't'\n\
    [[class]]\nname = 'b'\ninterarrival = { deterministic = 2 }\n\
    [[station]]\nname = 's'\ndemand = [0.1, 0.2]\ncapacity = 5\n\
    [[station]]\nname = 't'\nservice = { exponential = 0.5 }\n";

#[test]
fn a_mutated_experiment_that_loads_has_valid_cases() {
    let top = "seed = 3\nrepeats = 2\nmin_time = '10ms'\nlimits = { time = '1h', memory = '4GiB' }\n\
        reference = { name = 'rf', tolerance = [0.1, 0.01], label = 'r' }\n";
    let samples = [
        with_group(
            "multiserver",
            "classes = [1, 2]; servers = [2, 4]; service = { uniform = [0, 1] }; \
            think = { uniform = [0, 5] }; traffic = { from = 0.1, to = 1.5, step = 0.1 }; samples = 2",
        ),
        with_group(
            "multiserver",
            "servers = 2; service = 1; think = 4; population = 9; second_phase = 0.5",
        ),
        with_group("multiserver", "servers = 2; service = 1; think = 4; traffic = 2"),
        with_group(
            "random-network",
            "classes = 2; queues = [2, 3]; population = [10, 30]; \
            demand = { integers = [1, 50] }; think = 0",
        ),
        with_group(
            "model",
            "file = 'm.*'; sweep.population = { from = 4, to = 40, step = 4 }; \
            sweep.mix.C1 = [0.25, 0.5]; sweep.scale.S1 = [1, 0.5]; sweep.demand.S1.C2 = 2; \
            sweep.think.C1 = 1; sweep.servers.S1 = [1, 2]",
        ),
        format!("{top}{}", with_group("model", "file = 'm.qn'; sweep.population.C1 = [1, 2]")),
    ];
    mutants::check(&samples.each_ref().map(String::as_str), |bytes| {
        let models = [("m.qn".into(), MODEL.into())].into();
        let sources = Sources { file_name: "e.toml".into(), bytes: bytes.into(), models };
        let Ok(experiment) = Experiment::from_sources(sources) else { return false };
        assert!((1..=MAX_JOBS).contains(&experiment.job_count()));
        for group in &experiment.groups {
            for index in [0, group.case_count() / 2, group.case_count() - 1] {
                assert_eq!(group.case(index).model.validate(), Ok(()));
            }
        }
        true
    });
}

#[test]
fn a_mutated_model_that_loads_is_valid_and_can_be_written_back() {
    let labelled = "R 2\nNr 10 20\nZr 0 0.5 # think\nM 2\nm | D 1 9 23\n3 27 0.25\n";
    let routed = [ROUTED_MODEL, IN_ORDER_MODEL];
    for (name, samples) in
        [("m.toml", &[TOML_MODEL][..]), ("m.toml", &routed), ("m.qn", &[MODEL, labelled])]
    {
        mutants::check(samples, |bytes| {
            let Ok(ModelFile { model, .. }) = ModelFile::parse(name, bytes) else { return false };
            assert_eq!(model.validate(), Ok(()));
            assert_eq!(
                ModelFile::parse("m.toml", model.to_toml().as_bytes()).unwrap().model,
                model
            );
            true
        });
    }
}

#[test]
fn a_mutated_solver_that_parses_reads_back_the_same() {
    let samples = ["gmom:threads=2,kernel=scalar", "rf:tolerance=0.001", "Bard-Schweitzer"];
    mutants::check(&samples, |bytes| {
        let Ok(spec) = String::from_utf8_lossy(bytes).parse::<SolverSpec>() else { return false };
        assert_eq!(spec.to_string().parse::<SolverSpec>().unwrap().identity(), spec.identity());
        true
    });
}

#[test]
fn mutated_settings_that_apply_leave_a_valid_model() {
    let samples = [
        "population=10\nmix.a=1\nthink.a=2",
        "population.a=4\narrival_rate.b=0.5",
        "demand.t.b=0.5\nscale.t=2\nscale.s=3\nservers.s=3\ncopies.s=2",
    ];
    check_settings(TOML_MODEL, &samples);
    let samples = [
        "population=10\nthink.a=2\narrival_rate.b=0.5\narrival_rate.c d=2",
        "scale.cpu=2\nscale.disk=3\nscale.net=0.5\nscale.log=2\nservers.cpu=3",
        "service.cpu.a=2\nservice.disk.b=3\nservice.net.b=0.5\nservice.log.b=2",
    ];
    check_settings(ROUTED_MODEL, &samples);
}

fn check_settings(model: &str, samples: &[&str]) {
    let model = ModelFile::parse("m.toml", model.as_bytes()).unwrap().model;
    mutants::check(samples, |bytes| {
        let settings: Result<Vec<Setting>, _> =
            String::from_utf8_lossy(bytes).lines().map(str::parse).collect();
        let Ok(changed) = settings.and_then(|all| model.with_settings(&all)) else { return false };
        assert_eq!(changed.validate(), Ok(()));
        true
    });
}
