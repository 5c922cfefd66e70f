//! Input that could take more time or memory than there is.

use std::{fs, os::unix::fs::symlink, sync::Arc};

use rustix::fs::{CWD, Mode, mkfifoat};
use tempfile::TempDir;

use super::*;
use crate::kept_model::{KeptModel, ModelText, RecentModels};

/// A folder with a model at each of these paths.
fn folder_of(models: &[&str]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for path in models.iter().map(|model| folder.path().join(model)) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, MODEL).unwrap();
    }
    folder
}

fn load(folder: &TempDir, text: &str) -> Result<Experiment, String> {
    fs::write(folder.path().join("e.toml"), text).unwrap();
    Experiment::load(&folder.path().join("e.toml")).map_err(|error| error.to_string())
}

fn files(folder: &TempDir, written: &str) -> Result<String, String> {
    let experiment = load(folder, &with_group("model", &format!("file = {written}")))?;
    Ok(all_cases(&experiment).iter().flat_map(cells).collect::<Vec<_>>().join(" "))
}

#[test]
fn links_are_followed_unless_they_loop() {
    let folder = folder_of(&["m/a.qn", "m/sub/b.qn", "other/c.qn"]);
    for (link, target) in [("m/x", "."), ("m/y", ".."), ("m/sub/z", "/"), ("m/out", "../other")] {
        symlink(target, folder.path().join(link)).unwrap();
    }
    assert_eq!(files(&folder, "'m/**/*.qn'").unwrap(), "m/a.qn m/out/c.qn m/sub/b.qn");
    assert_eq!(files(&folder, "'m/*/a.qn'").unwrap(), "m/x/a.qn");
    let warnings = load(&folder, &with_group("model", "file = '**/*.qn'")).unwrap().warnings;
    assert!(matches!(&warnings[..], [only] if only.contains("such as `m/sub/z`")), "{warnings:?}");
    // A journal would have given the pattern that path too, and so numbered the cases in another way.
    assert!(files(&folder, "['m/**/*.qn', 'm/x/a.qn']").unwrap_err().contains("did not follow"));

    symlink("gone.qn", folder.path().join("m/broken.qn")).unwrap();
    assert!(files(&folder, "'m/*.qn'").unwrap_err().contains("broken.qn: no such file"));
}

#[test]
fn links_with_a_billion_paths_are_refused() {
    let folder = folder_of(&["30/a.qn"]);
    for level in 0..30 {
        let here = folder.path().join(level.to_string());
        fs::create_dir(&here).unwrap();
        for link in ["left", "right"] {
            symlink(format!("../{}", level + 1), here.join(link)).unwrap();
        }
    }
    for note in 0..500 {
        fs::write(folder.path().join(format!("30/{note}.txt")), "").unwrap();
    }
    assert!(files(&folder, "'0/**/*.qn'").unwrap_err().contains("same folders over and over"));
}

#[test]
fn pipes_and_devices_are_never_opened() {
    let folder = folder_of(&["a.qn"]);
    mkfifoat(CWD, folder.path().join("pipe.qn"), Mode::RWXU).unwrap();
    symlink("/dev/null", folder.path().join("device.qn")).unwrap();
    let traced = "class = [{ name = 'a', population = 1 }]\n\
        station = [{ name = 's', service.trace = 'pipe.qn' }]";
    fs::write(folder.path().join("traced.toml"), traced).unwrap();
    assert_eq!(files(&folder, "'*.qn'").unwrap(), "a.qn");
    for named in ["'pipe.qn'", "'device.qn'", "'traced.toml'"] {
        assert!(files(&folder, named).unwrap_err().contains("is a pipe or a device"), "{named}");
    }
}

#[test]
fn a_model_that_does_not_fit_is_let_go_and_comes_back_the_same() {
    let bytes = b"class = [{ name = 'a', population = 1 }]\n\
        station = [{ name = 's', service.trace = 't' }]";
    let recent = Arc::new(RecentModels::with_budget(0));
    let keep = |times: &str| {
        let mut file = qnlab_model::ModelFile::parse("m.toml", bytes).unwrap();
        file.load_traces("m.toml", |_| Ok(times.into())).unwrap();
        let traces = [("t".into(), times.into())].into();
        let text = ModelText { name: "m.toml".into(), bytes: bytes.into(), traces };
        (KeptModel::new("m.toml".into(), text, file.clone(), recent.clone()), file)
    };
    let (first, expected) = keep("1 2");
    let held = Arc::downgrade(&first.file());
    assert!(held.upgrade().is_some());
    let _second = keep("3 4");
    assert!(held.upgrade().is_none());
    assert_eq!(*first.file(), expected);
}

#[test]
fn products_that_would_not_fit_in_memory_are_refused_but_still_open_when_stored() {
    let folder = folder_of(&["m.qn"]);
    let solvers = "solvers = { name = 'rf', max_iterations = { from = 1, to = 1000 } }";
    let text = |repeats: u32, groups| {
        let groups = "[[cases]]\nkind = 'model'\nfile = 'm.qn'\n".repeat(groups);
        format!("repeats = {repeats}\n{solvers}\n{groups}")
    };
    assert_eq!(load(&folder, &text(10_000, 1)).unwrap().job_count(), 10_000_000);
    let error = load(&folder, &text(10_001, 1)).unwrap_err();
    assert!(error.contains("solvers × repeats may be at most 10000000"), "{error}");
    assert_eq!(try_read(&text(10_001, 1)).unwrap().job_count(), 10_001_000);

    // The 1,001st group is on line 3,003.
    let error = load(&folder, &text(1, 10_000)).unwrap_err();
    assert!(error.contains(":3003: cases: groups × solvers may be at most 1000000"), "{error}");
}
