//! What a worker does with a program that it is sent.

use qnlab_proto::v1::{self, to_worker::Message};
use qnlab_solvers::{Definition, Launch, Program};
use tempfile::TempDir;

use crate::{QUICK, jobs::endings, mock::*};

/// Whether a worker with these flags runs the program, which is sent to it with a file of this name.
async fn runs(flags: &[&str], file: &str, folder: &TempDir) -> bool {
    let mark = folder.path().join("ran");
    let script =
        format!("touch {mark:?}; while read -r _; do echo '{{\"status\":\"unstable\"}}'; done");
    let launch = Launch::Command(vec!["sh".into(), "-c".into(), script]);
    let mut program = v1::Program::from(&Program::new(Definition::new("mine", launch)).unwrap());
    program.files.insert(file.into(), b"text".into());
    if let Ok(sound) = Program::try_from(program.clone()) {
        program.digest = sound.digest().into();
    }
    let mut jobs = batch(&[QUICK]);
    jobs.programs
        .insert(0, v1::ProgramCall { digest: program.digest.clone(), options_json: "{}".into() });
    jobs.solvers = vec!["mine".into()];

    let mut mock = Mock::new();
    mock.listen();
    let (_worker, mut link) = (mock.spawn(QNLAB, flags), mock.welcome().await);
    link.send(Message::Program(program));
    let has_answered = endings(&link.run(jobs).await) == [(0, v1::Status::Unstable)];
    assert_eq!(has_answered, std::fs::remove_file(mark).is_ok());
    assert_eq!(endings(&link.run(batch(&[QUICK])).await), [(0, v1::Status::Ok)]);
    has_answered
}

#[tokio::test]
async fn it_runs_one_only_if_it_allows_them() {
    let folder = TempDir::new().unwrap();
    assert!(runs(&["--allow-programs"], "data.txt", &folder).await);
    assert!(!runs(&[], "data.txt", &folder).await);
}

#[tokio::test]
async fn a_files_name_does_not_decide_where_it_is_written() {
    let folder = TempDir::new().unwrap();
    let outside = folder.path().join("outside");
    for name in [outside.display().to_string(), format!("a/../../../../..{}", outside.display())] {
        assert!(!runs(&["--allow-programs"], &name, &folder).await);
    }
    assert!(
        runs(&["--allow-programs"], &format!("../../../..{}", outside.display()), &folder).await
    );
    assert!(!outside.exists());
}
