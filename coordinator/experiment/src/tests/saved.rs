//! Files as people save and type them.

use std::fs;

use qnlab_model::ModelFile;

use super::*;

fn with_traffic(traffic: &str) -> Result<Experiment, InputError> {
    let keys =
        format!("servers = [2,4]; service = 1; think = {{ uniform = [1,5] }}; traffic = {traffic}");
    try_read(&with_group("multiserver", &keys))
}

fn model_with(keys: &str) -> Result<ModelFile, InputError> {
    let text = format!("[[class]]\nname = 'a'\npopulation = 3\n[[station]]\nname = 's'\n{keys}");
    ModelFile::parse("m.toml", text.as_bytes())
}

#[test]
fn an_untidy_experiment_has_the_cases_of_a_clean_one() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("mes modèles")).unwrap();
    let model = b"# caf\xe9\r\nR\t2\r\n\r\nNr 3.0 1e0\r\nZr 0 0\r\nM 1\r\nm | D\t1 1e-1 .2\r\n";
    fs::write(folder.path().join("mes modèles/É 1.QN"), model).unwrap();
    let text = "\u{feff}# étude\r\n\r\nsolvers\t= ['Bard-Schweitzer']\r\n[[cases]]\r\n\tkind = 'Model'\r\n\
        file = 'mes modèles\\*.qn'\r\nsweep.population = 8.0 # customers\r\nsweep.think.C1 = 1e-3";
    let path = folder.path().join("MON ÉTUDE.TOML");
    fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();

    let loaded = Experiment::load(&path).unwrap();
    let clean = cases("model", "file = 'm.qn'; sweep.population = 8; sweep.think.C1 = 0.001");
    for experiment in [Experiment::from_sources(loaded.sources().clone()).unwrap(), loaded] {
        let [case] = &all_cases(&experiment)[..] else { panic!("not one case") };
        assert_eq!((&case.model, populations(case)), (&clean[0].model, vec![6, 2]));
        assert_eq!(cells(case), ["mes modèles/É 1.QN", "0.001"]);
        assert_eq!(experiment.groups[0].variants[0].label, "schweitzer");
    }
}

#[test]
fn an_error_from_a_decimal_comma_names_it() {
    let traffics = ["0,5", "[0,5, 1,5]", "[0,5;1,5]", "[0,5, 0,05]", "{ from = 0,5, to = 2 }"];
    let models = ["demand = 0,5", "demand = [0,5]", "demand = 1\nspeeds = [1, 0,5]"];
    let draw =
        with_group("random-network", "queues = 1; population = 1; demand.uniform = [0,5, 2]");
    let errors = (traffics.map(|traffic| with_traffic(traffic).unwrap_err()).into_iter())
        .chain(models.map(|keys| model_with(keys).unwrap_err()))
        .chain([try_read(&draw).unwrap_err()]);
    for error in errors {
        assert!(error.cause.contains("if `0,5` has a decimal comma, write `0.5`"), "{error}");
    }
    let error = ModelFile::parse("m.qn", b"1\n5\n0,5\n1\n1 1").unwrap_err();
    assert!(error.line == Some(3) && error.cause.contains("decimal comma"), "{error}");
}

#[test]
fn a_valid_list_that_may_have_decimal_commas_gets_a_warning() {
    for traffic in ["[1,5]", "[1,5, 2,25]", "[3, 1,5]", "[1,5,2,25]", "[1,5,\n2]"] {
        let [warning] = &with_traffic(traffic).unwrap().warnings[..] else { panic!("{traffic}") };
        assert!(warning.starts_with("e.toml:7: cases.traffic: read as a list of"), "{warning}");
        assert!(warning.contains("write `1.5`"), "{warning}");
    }
    for traffic in ["[1, 5]", "[1,2,4,8]", "[0.5,1]", "[3,1,2]", "[1,2,3,\n4,5,6]"] {
        assert_eq!(with_traffic(traffic).unwrap().warnings, [""; 0], "{traffic}");
    }
    assert!(model_with("demand = 1\nspeeds = [1, 1,8]").unwrap().warnings[0].contains("`1.8`"));
    let thousands =
        try_read(&with_group("model", "file = 'm.qn'; sweep.population = [500, 1,200]"));
    assert!(thousands.unwrap().warnings[0].contains("for thousands `1200`"));
}

#[test]
fn deep_nesting_is_refused() {
    let deep = 100_000;
    let key = vec!["a"; 70].join(".");
    for text in [
        format!("a = {}", "[".repeat(deep)),
        format!("a = {}", "{a = ".repeat(deep)),
        format!("{}a = 1", "a.".repeat(deep)),
        format!("[{}a]", "a.".repeat(deep)),
        with_group(
            "model",
            &format!(
                "file = 'm.qn'; sweep = {}1{}",
                format!("{{{key} = ").repeat(70),
                "}".repeat(70)
            ),
        ),
    ] {
        let error = try_read(&text).unwrap_err();
        assert!(error.cause.contains("nest"), "{:.200}", error.cause);
    }
}
