use std::{sync::Mutex, time::Duration};

use crate::{
    SolverSpec,
    contract::{Context, Limits, Status},
    moments::mom::tests::{generic, j2ee_heavy, solve_in},
    testing::{
        rational::{assert_exact, network, random_network},
        seeded, try_solve,
    },
};

const RATIONAL: &str = "mom:arithmetic=rational";

#[test]
fn equals_rational_mva_and_hands_over_when_residues_do() {
    let mut random = seeded(5);
    let mut in_fractions = 0;
    for largest in [3, 50, 100_000_000_000_000_000].repeat(60) {
        let network = random_network(&mut random, largest);
        let solution = try_solve(RATIONAL, &network).unwrap();
        assert_exact(&network, &solution);
        assert_eq!(solution.note.is_empty(), try_solve("mom", &network).unwrap().note.is_empty());
        in_fractions += usize::from(solution.note.is_empty());
    }
    assert!((120..180).contains(&in_fractions), "{in_fractions}");
}

#[test]
fn long_sums_and_large_blocks_are_exact() {
    for network in [generic(&[3, 2], 40), generic(&[1; 6], 3), network(&[3], "2", &[])] {
        assert_exact(&network, &try_solve(RATIONAL, &network).unwrap());
    }
}

#[test]
fn j2ee_has_the_known_measures_and_progress_rises_to_one() {
    let seen = Mutex::new(Vec::new());
    let progress = |fraction| seen.lock().unwrap().push(fraction);
    let context = Context { progress: &progress, ..Context::default() };
    let solution = solve_in(&context, RATIONAL, &j2ee_heavy()).unwrap();
    assert_eq!(solution.throughput[4], 19.053141838542306);
    assert_eq!(solution.queue_length[0], 7.363675989161294);
    let seen = seen.into_inner().unwrap();
    assert!(seen.len() > 2 && seen.is_sorted() && seen.last() == Some(&1.0), "{seen:?}");
}

#[test]
fn options_of_residue_arithmetic_are_refused() {
    let solve = |option| try_solve(&format!("{RATIONAL},{option}"), &generic(&[2, 2], 2));
    for option in ["threads=2", "kernel=scalar", "farm=true"] {
        let error = solve(option).unwrap_err();
        assert!(error.message.starts_with(&format!("`{option}` needs")), "{error}");
    }
    assert!(solve("threads=1,kernel=auto,farm=false").is_ok());
    assert!(!format!("{RATIONAL},farm=true").parse::<SolverSpec>().unwrap().is_farmed());
}

#[test]
fn what_cannot_fit_is_refused_at_once() {
    let status = |time, memory| {
        let context = Context { limits: Limits::new(time, memory), ..Context::default() };
        solve_in(&context, RATIONAL, &generic(&[10_000; 6], 6)).unwrap_err().status
    };
    assert_eq!(status(Some(Duration::from_secs(60)), None), Status::Timeout);
    assert_eq!(status(None, Some(1 << 27)), Status::OutOfMemory);
}
