//! One level of RECAL: g(Δ, n) for every way Δ to share the customers still to come among the places.
//!
//! With the tail sums t_p = Δ_p + … + Δ_{P−1}, the constants lie in lexicographic order of t_1, t_2, ….
//! Adding 1 to Δ_p then moves forward by Σ_{1≤j≤p} C(t_j + P − 1 − j, P − 1 − j), and never back, so each
//! level overwrites the one before it.

use crate::{
    contract::SolveError,
    normalising::{Extended, table},
};

/// A queue, or all the delays together.
pub(super) struct Place<'a> {
    /// Per class.
    pub demand: &'a [Extended],
    /// None for the delays, where customers do not slow each other.
    pub copies: Option<u32>,
}

impl Place<'_> {
    #[inline(always)]
    fn weight(&self, class: usize, added: usize) -> Extended {
        match self.copies {
            Some(copies) => self.demand[class] * (f64::from(copies) + added as i64 as f64).into(),
            None => self.demand[class],
        }
    }
}

/// The number of ways to share `total` among `parts`.
pub(super) fn compositions(total: u64, parts: usize) -> f64 {
    (1..parts).fold(1.0, |ways, part| ways * (total as f64 + part as f64) / part as f64)
}

/// A place's term in the recurrence at the current Δ.
#[derive(Clone, Copy)]
struct Term {
    tail: usize,
    /// Its summand in `offset`.
    block: usize,
    /// From Δ to Δ + p.
    offset: usize,
    weight: Extended,
}

#[derive(Clone)]
pub(super) struct Level {
    to_come: usize,
    constants: Vec<Extended>,
}

impl Level {
    /// The first level, whose size must have been admitted.
    pub fn without_customers(to_come: u64, places: usize) -> Result<Self, SolveError> {
        let length = (1..places as u128).fold(1, |ways, p| ways * (u128::from(to_come) + p) / p);
        Ok(Self { to_come: to_come as usize, constants: table(length as usize, Extended::ONE)? })
    }

    /// With one customer to come, g(+p, n) for each place p; with none, g(0, n).
    pub fn constants(&self) -> &[Extended] {
        &self.constants
    }

    /// Becomes the next level, and returns its size.
    pub fn add_customer(&mut self, places: &[Place], class: usize) -> usize {
        self.to_come -= 1;
        let last = places.len() - 1;
        let first = |(offset, place): (usize, &Place)| Term {
            tail: 0,
            block: 1,
            offset,
            weight: place.weight(class, 0),
        };
        let mut terms: Vec<_> = places.iter().enumerate().map(first).collect();
        terms[0].tail = self.to_come;
        terms[0].weight = places[0].weight(class, self.to_come);

        let (constants, mut at) = (&mut self.constants[..], 0);
        loop {
            let pairs = terms.iter().map(|term| (term.weight, constants[at + term.offset]));
            constants[at] = Extended::dot(pairs);
            at += 1;

            let Some(p) = (1..last + 1).rfind(|&p| terms[p].tail < terms[p - 1].tail) else {
                break;
            };
            let tail = terms[p].tail + 1;
            terms[p].tail = tail;
            terms[p].weight = places[p].weight(class, tail);
            terms[p - 1].weight = places[p - 1].weight(class, terms[p - 1].tail - tail);
            if p < last {
                terms[p].block = terms[p].block * (tail + last - p) / tail;
                terms[p].offset = terms[p - 1].offset + terms[p].block;
                for later in p + 1..last + 1 {
                    terms[later] = first((terms[later - 1].offset + 1, &places[later]));
                }
            }
        }
        self.constants.truncate(at);
        at
    }
}
