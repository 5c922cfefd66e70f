//! Sets of forms, numbered in colexicographic order, and which contains which.
//!
//! In that order the sets without the last form come first. So a state is v followed by u, and when a
//! class enters, the old state is the new u as it stands.

use std::slice::ChunksExact;

/// Visits the sets of one size in order.
pub(super) struct Walk(Vec<usize>);

impl Walk {
    pub fn new(size: usize) -> Self {
        Self((0..size).collect())
    }

    /// The current set, ascending.
    #[inline]
    pub fn members(&self) -> &[usize] {
        &self.0
    }

    #[inline]
    pub fn advance(&mut self) {
        for at in 0..self.0.len() {
            self.0[at] += 1;
            if self.0.get(at + 1) != Some(&self.0[at]) {
                return;
            }
            self.0[at] = at;
        }
    }
}

/// Pascal's triangle as far as the sets of a model need it: `[k][n − k]` is C(n, k).
pub(super) struct Numbering(Vec<Vec<usize>>);

impl Numbering {
    pub fn new(queues: usize, classes: usize) -> Self {
        let mut rows = vec![vec![1; queues + 1]; classes + 1];
        for k in 1..=classes {
            for spare in 1..=queues {
                rows[k][spare] = rows[k - 1][spare] + rows[k][spare - 1];
            }
        }
        Self(rows)
    }

    fn binomial(&self, n: usize, k: usize) -> usize {
        n.checked_sub(k).map_or(0, |spare| self.0[k][spare])
    }

    /// The number of the set with these ascending members.
    pub fn number(&self, members: impl Iterator<Item = usize>) -> usize {
        members.zip(1..).map(|(member, place)| self.binomial(member, place)).sum()
    }
}

/// One term of a sum: a weight times a value.
#[derive(Clone, Copy, Default)]
pub(super) struct Term {
    pub value: u32,
    /// Twice the number of the weight, plus one if it is negated.
    pub weight: u32,
}

impl Term {
    pub fn new(value: usize, weight: usize, negated: bool) -> Self {
        Self { value: value as u32, weight: 2 * weight as u32 + u32::from(negated) }
    }

    /// Whose weight it has.
    pub fn form(self) -> usize {
        self.weight as usize / 2
    }
}

/// The sets A of c − 1 forms and B of c forms, out of the M + c − 1 that are not the pivot.
pub(super) struct Incidence {
    /// c.
    pub size: usize,
    /// M, which is also how many forms each A lacks.
    pub queues: usize,
    /// How many sets A there are.
    pub lower: usize,
    /// How many sets B there are.
    pub upper: usize,
    /// The rows of [`faces`](Self::faces), end to end.
    pub faces: Vec<u32>,
    /// The rows of [`cofaces`](Self::cofaces), end to end.
    pub cofaces: Vec<Term>,
}

impl Incidence {
    pub fn new(numbering: &Numbering, queues: usize, size: usize) -> Self {
        let forms = queues + size - 1;
        let (lower, upper) = (numbering.binomial(forms, size - 1), numbering.binomial(forms, size));
        let mut faces = Vec::with_capacity(upper * size);
        let mut cofaces = vec![Term::default(); lower * queues];
        let mut walk = Walk::new(size);
        for set in 0..upper {
            let mut face = set;
            for (place, &form) in walk.members().iter().enumerate().rev() {
                // The member above takes this one's place.
                if let Some(&above) = walk.members().get(place + 1) {
                    face += numbering.binomial(above, place + 1);
                }
                face -= numbering.binomial(form, place + 1);
                faces.push(face as u32);
                let negated = (size - place).is_multiple_of(2);
                cofaces[face * queues + form - place] = Term::new(set, form, negated);
            }
            walk.advance();
        }
        Self { size, queues, lower, upper, faces, cofaces }
    }

    /// For each B, the sets B − i, highest i first. Their signs alternate, starting with plus.
    #[inline]
    pub fn faces(&self) -> ChunksExact<'_, u32> {
        self.faces.chunks_exact(self.size)
    }

    pub fn faces_of(&self, set: usize) -> &[u32] {
        &self.faces[set * self.size..][..self.size]
    }

    /// For each A, the sets A + j, lowest j first, each with the signed weight of j.
    #[inline]
    pub fn cofaces(&self) -> ChunksExact<'_, Term> {
        self.cofaces.chunks_exact(self.queues)
    }

    pub fn cofaces_of(&self, set: usize) -> &[Term] {
        &self.cofaces[set * self.queues..][..self.queues]
    }
}

/// A set's number in another order of the forms, and whether its determinant changes sign.
#[derive(Clone, Copy)]
pub(super) struct Signed {
    pub number: u32,
    pub negated: bool,
}

/// For each set, once `pivot` has moved behind the other forms, where it was before.
pub(super) fn with_pivot_last(
    numbering: &Numbering,
    sets: &Incidence,
    pivot: usize,
) -> Vec<Signed> {
    let mut order = Vec::with_capacity(sets.upper + sets.lower);
    for (count, with_pivot) in [(sets.upper, None), (sets.lower, Some(pivot))] {
        let mut walk = Walk::new(sets.size - usize::from(with_pivot.is_some()));
        for _ in 0..count {
            let (below, above) =
                walk.members().split_at(walk.members().partition_point(|&j| j < pivot));
            let members =
                below.iter().copied().chain(with_pivot).chain(above.iter().map(|j| j + 1));
            let negated = with_pivot.is_some() && above.len() % 2 == 1;
            order.push(Signed { number: numbering.number(members) as u32, negated });
            walk.advance();
        }
    }
    order
}
