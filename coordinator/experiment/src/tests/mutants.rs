//! Seeded mutations of valid input, for the property tests of every parser that users write to.
//!
//! `QNLAB_MUTANTS` raises the count for each test. A longer run starts with the mutants of a shorter one.

use std::{env, panic};

use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};

const DEFAULT_COUNT: usize = 3_000;

const NUMBERS: &str = "0 1 2 7 -1 -0.0 0.5 10.0 1e-3 1e3 0,5 1e15 1e100 1e-100 1e308 1e-308 5e-324 1e999 \
    1e-999 0e99999999999 4294967295 4294967296 9007199254740993 18446744073709551615 0x10 nan inf \
    0.99999999999999999999 [] [0,1] [1e-300,1e300] {from=0,to=1,step=0.5} {from=1,to=1e8} \
    {uniform=[0,1e-100]} {integers=[0,1]}";
const MARKS: &str = "[]{}=,.:;#\"'\\*-+e \t\r\n\0é\u{feff}\u{a0}";

/// Gives mutants of the samples to `accepts`, which must not panic, and must take some and refuse some.
pub fn check(samples: &[&str], accepts: impl Fn(&[u8]) -> bool + panic::RefUnwindSafe) {
    let count = env::var("QNLAB_MUTANTS").map_or(DEFAULT_COUNT, |count| count.parse().unwrap());
    for sample in samples {
        assert!(accepts(sample.as_bytes()), "{sample}");
    }
    let mut dice = Dice(ChaCha8Rng::seed_from_u64(1));
    let mut accepted = 0;
    for sample in samples.iter().cycle().take(count) {
        let mut bytes = sample.as_bytes().to_vec();
        for _ in 0..=dice.below(3) {
            mutate(&mut bytes, &mut dice);
        }
        let verdict = panic::catch_unwind(|| accepts(&bytes));
        let verdict = verdict.unwrap_or_else(|_| panic!("on b\"{}\"", bytes.escape_ascii()));
        accepted += usize::from(verdict);
    }
    assert!(count / 100 < accepted && accepted < count, "{accepted} of {count} were accepted");
}

struct Dice(ChaCha8Rng);

impl Dice {
    fn below(&mut self, end: usize) -> usize {
        self.0.next_u32() as usize % end
    }

    fn pick<T>(&mut self, mut items: impl Iterator<Item = T> + Clone) -> Option<T> {
        items.nth(self.below(items.clone().count().max(1)))
    }
}

fn mutate(bytes: &mut Vec<u8>, dice: &mut Dice) {
    let at = dice.below(bytes.len() + 1);
    let is_numeric = |byte: &&u8| byte.is_ascii_digit() || **byte == b'.';
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let line_start = bytes[..at].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    let (place, replacement) = match dice.below(10) {
        0 => (at..bytes.len().min(at + dice.below(12)), Vec::new()),
        1 => (at..at, vec![dice.below(256) as u8]),
        2 => (at..at, String::from_iter(dice.pick(MARKS.chars())).into()),
        3 => (line_start..line_start, dice.pick(lines).unwrap_or_default().to_vec()),
        4 => (line_start..line_start, b"#".to_vec()),
        // Most mutants keep the syntax, so as to reach the rules behind it.
        _ => {
            let start = at + bytes[at..].iter().take_while(|byte| !byte.is_ascii_digit()).count();
            let end = start + bytes[start..].iter().take_while(is_numeric).count();
            (start..end, dice.pick(NUMBERS.split(' ')).unwrap_or_default().into())
        }
    };
    bytes.splice(place, replacement);
}
