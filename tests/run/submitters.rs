//! Two people who submit under one name.

use crate::{
    lab::{Lab, Running},
    service::{QUICK_STUDY, Service},
};

fn submit(lab: &Lab, service: &Service, user: &str, arguments: &str) -> Running {
    let command = format!("submit {arguments} --connect {}", service.address);
    lab.start_with(&[("USER", user)], &command)
}

#[test]
fn both_are_told_when_one_replaces_the_others_version() {
    let lab = Lab::with(QUICK_STUDY);
    lab.write("bob.toml", &format!("name = 'study'\n{}", QUICK_STUDY.replace("4, 6, 8", "4, 10")));
    let service = Service::open(&lab);
    let ann = submit(&lab, &service, "ann", "study.toml --out ann");
    ann.wait_for_line("6 jobs");
    assert!(service.ask("status", 0).contains("ann@"));

    let bob = submit(&lab, &service, "bob", "bob.toml --detach").finish(0);
    assert!(bob.contains("takes the place of the version of ann@"), "{bob}");
    assert!(ann.finish(1).contains("replaced by the version of bob@"));
    assert_eq!(lab.results("ann"), []);

    drop(service);
    let service = Service::open(&lab);
    for command in ["status", "collect study --out ann"] {
        let printed = service.ask(command, 0);
        assert!(printed.contains("bob@") && printed.contains("version of ann@"), "{printed}");
    }
}

#[test]
fn an_edit_or_a_refusal_displaces_nobody_and_a_shared_account_is_told_by_its_folder() {
    let lab = Lab::with(QUICK_STUDY);
    let service = Service::open(&lab);
    submit(&lab, &service, "ann", "study.toml --detach").finish(0);
    lab.write("study.toml", &QUICK_STUDY.replace("4, 6, 8", "4, 6"));
    assert!(!submit(&lab, &service, "ann", "study.toml --detach").finish(0).contains("warning"));

    let _worker = service.worker();
    submit(&lab, &service, "ann", "study.toml").finish(0);
    std::fs::create_dir(lab.path("next")).unwrap();
    lab.write("next/study.toml", &format!("seed = 2\n{QUICK_STUDY}"));
    let refusal = submit(&lab, &service, "bob", "next/study.toml --detach").finish(2);
    assert!(refusal.contains("submitted by ann@"), "{refusal}");
    assert!(!service.ask("status", 0).contains("bob@"));

    lab.write("next/study.toml", QUICK_STUDY);
    let printed = submit(&lab, &service, "ann", "next/study.toml --detach").finish(0);
    assert!(printed.contains("takes the place"), "{printed}");
}
