//! Chooses a block's pivots once for all primes, or proves that it has none.
//!
//! Elimination is tried modulo a prime. A pivot that is not zero there is not zero as a fraction, so
//! success is a proof. Failure shows that the prime divides the determinant; once the product of such
//! primes passes Hadamard's bound, the determinant is zero.
//!
//! Pivots keep the factors sparse by the rule of H. M. Markowitz, "The elimination form of the
//! inverse and its application to linear programming", Management Science 3, 1957.

use num_bigint::{BigInt, Sign};
use qnlab_residue::Prime;

/// A square matrix by rows, each a list of columns with their entries.
pub(super) type Matrix<'a> = [Vec<(usize, &'a BigInt)>];

/// One step of the elimination.
pub(super) struct Pivot {
    pub row: usize,
    pub column: usize,
    /// The columns where this row of L or U can be other than zero, modulo any prime.
    pub pattern: Vec<usize>,
}

/// The pivots in order, or none if the matrix is singular over the rationals.
pub(super) fn choose(matrix: &Matrix) -> Option<Vec<Pivot>> {
    let row_bits = matrix.iter().map(|row| {
        let largest = row.iter().map(|(_, entry)| entry.bits()).max().unwrap_or(0);
        largest as f64 + 0.5 * (row.len().max(1) as f64).log2()
    });
    let trials = (row_bits.sum::<f64>() / Prime::BITS) as usize + 1;
    // Most blocks need only the first prime, and finding it costs more than a small block does.
    static FIRST: std::sync::LazyLock<Option<Prime>> =
        std::sync::LazyLock::new(|| Prime::sequence().next());
    let mut primes = FIRST.iter().copied().chain(Prime::sequence().skip(1)).take(trials);
    primes.find_map(|prime| Elimination::new(matrix, prime).run())
}

struct Elimination {
    prime: Prime,
    /// None marks an entry that is zero modulo every prime.
    entries: Vec<Vec<Option<u64>>>,
    /// The rows and columns that have no pivot yet.
    rows: Vec<usize>,
    columns: Vec<usize>,
    /// How many entries each has in the others.
    in_row: Vec<usize>,
    in_column: Vec<usize>,
}

impl Elimination {
    fn new(matrix: &Matrix, prime: Prime) -> Self {
        let order = matrix.len();
        let (mut entries, mut in_column) = (vec![vec![None; order]; order], vec![0; order]);
        for (row, terms) in matrix.iter().enumerate() {
            for &(column, entry) in terms {
                let sign = if entry.sign() == Sign::Minus { prime.get() - 1 } else { 1 };
                entries[row][column] = Some(prime.mul(sign, prime.residue(entry.magnitude())));
                in_column[column] += 1;
            }
        }
        let (all, in_row) = (Vec::from_iter(0..order), matrix.iter().map(Vec::len).collect());
        Self { prime, entries, rows: all.clone(), columns: all, in_row, in_column }
    }

    fn run(mut self) -> Option<Vec<Pivot>> {
        let mut pivots = Vec::with_capacity(self.rows.len());
        while !self.rows.is_empty() {
            let (row, column) = self.least_fill()?;
            self.eliminate(row, column)?;
            let entries = &self.entries[row];
            let pattern = (0..entries.len()).filter(|&at| entries[at].is_some()).collect();
            pivots.push(Pivot { row, column, pattern });
        }
        Some(pivots)
    }

    /// The entry, not zero, whose elimination changes the fewest others.
    fn least_fill(&self) -> Option<(usize, usize)> {
        let shortest =
            self.columns.iter().map(|&column| self.in_column[column]).min()?.checked_sub(1)?;
        let (mut best, mut least) = (None, usize::MAX);
        for &row in &self.rows {
            let others = self.in_row[row].checked_sub(1)?;
            if others * shortest >= least {
                continue;
            }
            for &column in &self.columns {
                let changed = others * (self.in_column[column] - 1);
                if changed < least && self.entries[row][column].is_some_and(|entry| entry != 0) {
                    (best, least) = (Some((row, column)), changed);
                }
            }
        }
        best
    }

    fn eliminate(&mut self, pivot_row: usize, pivot_column: usize) -> Option<()> {
        let (prime, pivots) = (self.prime, &self.entries[pivot_row]);
        self.rows.retain(|&row| row != pivot_row);
        self.columns.retain(|&column| column != pivot_column);
        let minus_inverse = prime.get() - prime.inverse(pivots[pivot_column]?)?;
        let upper: Vec<_> = (self.columns.iter())
            .filter_map(|&column| Some((column, prime.mul(pivots[column]?, minus_inverse))))
            .collect();
        for &(column, _) in &upper {
            self.in_column[column] -= 1;
        }
        for &row in &self.rows {
            let Some(factor) = self.entries[row][pivot_column] else { continue };
            self.in_row[row] -= 1;
            for &(column, scaled) in &upper {
                let entry = self.entries[row][column].get_or_insert_with(|| {
                    self.in_row[row] += 1;
                    self.in_column[column] += 1;
                    0
                });
                *entry = (*entry + prime.mul(factor, scaled)) % prime.get();
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_regular(entries: [[BigInt; 2]; 2]) -> bool {
        choose(&entries.each_ref().map(|row| row.iter().enumerate().collect())).is_some()
    }

    #[test]
    fn a_determinant_that_the_first_primes_divide_is_not_taken_for_zero() {
        let product: BigInt = Prime::sequence().take(6).map(|p| BigInt::from(p.get())).product();
        assert!(is_regular([[1.into(), 1.into()], [1.into(), &product + 1]]));
        assert!(!is_regular([[1.into(), (-2).into()], [product.clone(), product * -2]]));
    }
}
