//! Each fault is reported with its file, line, key and cause.

use super::*;

const VALID: &str = r#"name = "study"
solvers = ["ab", { name = "rf", tolerance = 1e-3 }]
reference = "birth-death"
[limits]
time = "1h"
memory = "4GiB"
[[cases]]
kind = "multiserver"
servers = [2,
  4]
traffic = { from = 0.1, to = 1.5, step = 0.1 }
service = { uniform = [0, 1] }
think = 5
[[cases]]
kind = "random-network"
classes = 2
queues = 3
population = 100
demand = { integers = [1, 50] }
[[cases]]
kind = "model"
file = "m.qn"
sweep.population = [10, 20]
sweep.scale.S1 = [1, 2]
"#;

/// Each line is `right | wrong | line | key | part of the cause`.
fn assert_refused(faults: &str) {
    try_read(VALID).unwrap();
    for fault in faults.trim().lines() {
        let parts: Vec<_> = fault.split('|').map(str::trim).collect();
        let [right, wrong, line, key, cause] = parts[..] else { panic!("{fault}") };
        let error = try_read(&VALID.replacen(right, wrong, 1)).expect_err(fault).to_string();
        let located = error.starts_with(&format!("e.toml:{line}: {key}: "));
        assert!(located && error.contains(cause), "{fault}\n{error}");
    }
}

#[test]
fn unknown_names_get_the_nearest_valid_one() {
    assert_refused(
        r#"
        solvers | solver | 2 | solver | did you mean `solvers`?
        "ab" | "schwietzer" | 2 | solvers | did you mean `schweitzer`?
        "rf" | "mvaa" | 2 | solvers.name | did you mean `mva`?
        tolerance | tolerence | 2 | solvers.tolerence | did you mean `tolerance`?
        birth-death | birth-deth | 3 | reference | did you mean `birth-death`?
        memory | memroy | 6 | limits.memroy | did you mean `memory`?
        kind | knid | 8 | cases.knid | did you mean `kind`?
        multiserver | multi-server | 8 | cases.kind | did you mean `multiserver`?
        servers | sevrers | 9 | cases.sevrers | did you mean `servers`?
        from | form | 11 | cases.traffic.form | did you mean `from`?
        uniform | unifrom | 12 | cases.service.unifrom | did you mean `uniform`?
        sweep.population | sweep.populaton | 23 | cases.sweep.populaton | did you mean `population`?
        scale.S1 | scale.s1 | 24 | cases.sweep.scale.s1 | did you mean `S1`?
        "#,
    );
}

#[test]
fn numbers_must_be_finite_and_in_range() {
    assert_refused(
        r#"
        4] | -4] | 10 | cases.servers | must not be negative
        4] | 4.5] | 9 | cases.servers | whole numbers from 1
        4] | 0] | 9 | cases.servers | whole numbers from 1
        think = 5 | think = inf | 13 | cases.think | not a finite number
        think = 5 | think = nan | 13 | cases.think | not a finite number
        think = 5 | think = 1e200 | 13 | cases.think | from 1e-100 to 1e100
        think = 5 | think = 1e12 | 11 | cases.traffic | the limit is 10^12
        step = 0.1 | step = 0 | 11 | cases.traffic.step | above 0
        step = 0.1 | step = 1e-12 | 11 | cases.traffic | 10^9 jobs
        step = 0.1 | step = 1e-60 | 11 | cases.traffic | 38 digits
        to = 1.5 | to = 0.05 | 11 | cases.traffic.to | below `from`
        queues = 3 | queues = 1e6 | 17 | cases.queues | classes times queues
        population = 100 | population = { from = 1, to = 1e9 } | 14 | cases | 10^9 jobs
        [10, 20] | { from = 1, to = 2, step = 0.5 } | 23 | cases.sweep.population | found `1.5`
        1e-3 | -1 | 2 | solvers.tolerance | above 0
        "1h" | 60 | 5 | limits.time | such as "90s"
        "4GiB" | "4" | 6 | limits.memory | such as "500MB"
        "#,
    );
}

#[test]
fn lists_must_have_the_right_length_and_no_repeats() {
    assert_refused(
        r#"
        [0, 1] | [0, 1, 2] | 12 | cases.service.uniform | two bounds
        [1, 50] | [50, 1] | 19 | cases.demand.integers | lower bound must come first
        [10, 20] | [] | 23 | cases.sweep.population | empty
        4] | 2.0] | 10 | cases.servers | `2` is listed twice
        "ab" | "ab", "AB" | 2 | solvers | two solvers are called `ab`
        1e-3 | 1e-3, label = ["a", "b"] | 2 | solvers.label | one per variant
        "#,
    );
}

#[test]
fn every_class_must_use_time() {
    assert_refused(
        r#"
        { integers = [1, 50] } | [1, 0] | 19 | cases.demand | no time
        [1, 50] | [0, 0] | 19 | cases.demand.integers | above 0
        think = 5 | think = 0 | 13 | cases.think | above 0 with `traffic`
        [1, 2] | [1, 0, 2] | 23 | cases.sweep | class `C1` uses no time at all
        "#,
    );
}

#[test]
fn keys_must_be_there_and_agree() {
    assert_refused(
        r#"
        think = 5 | | 7 | cases.think | required
        think = 5 | population = 5 | 13 | cases.population | not both
        "study" | "../study" | 1 | name | cannot name a folder
        1e-3 | 1e-3, label = "mva" | 2 | solvers.label | another solver
        classes = 2 | name = "1" | 16 | cases.name | two groups are called `1`
        scale.S1 = [1, 2] | "population.C1" = [1, 15] | 23 | cases.sweep | more than the total of 10
        "m.qn" | "n.qn" | 22 | cases.file | no such file
        "m.qn" | "*.jmva" | 22 | cases.file | no file matches
        "#,
    );
}

#[test]
fn a_fault_in_another_file_names_that_file() {
    let error = try_read(&VALID.replace("m.qn", "broken.qn")).unwrap_err();
    assert_eq!((&*error.file, error.line), ("broken.qn", Some(2)));
    let error = Experiment::load(Path::new("absent.toml")).unwrap_err();
    assert_eq!(error.to_string(), "absent.toml: no such file");
}

#[test]
fn a_label_means_one_solver_in_every_group() {
    let group = |solver: &str| {
        format!(
            "[[cases]]\nkind = 'model'\nfile = 'm.qn'\nsolvers = [{{ {solver}, label = 'x' }}]\n"
        )
    };
    let after_rf = |solver| try_read(&(group("name = 'rf'") + &group(solver)));
    after_rf("name = 'rf'").unwrap();
    for other in ["name = 'db'", "name = 'rf', tolerance = 0.25"] {
        let error = after_rf(other).unwrap_err().to_string();
        assert!(error.starts_with("e.toml:8: cases.solvers: `x` is `rf` in an earlier"), "{error}");
    }
}

#[test]
fn a_report_must_name_what_the_experiment_has() {
    assert_refused(
        r#"
        name = "study" | report.by = ["classes", "classes,queus"] | 1 | report.by | `classes,queus`; give one of sample, classes
        name = "study" | report.by = "classes,queues,think" | 1 | report.by | or two with a comma
        name = "study" | report.against = "mva" | 1 | report.against | give one of ab, birth-death
        name = "study" | report.bye = 1 | 1 | report.bye | did you mean `by`?
        "#,
    );
}
