//! Answers with no rounding.

/// One number about a model, with no rounding.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fraction {
    /// The name of a [`MeasureKind`](qnlab_model::MeasureKind), or `g` for the normalising constant.
    pub measure: &'static str,
    /// The station's index, or none for the whole system.
    pub station: Option<usize>,
    /// The class's index, or none for all classes.
    pub class: Option<usize>,
    /// In lowest terms, as `2/3` or `6`.
    pub value: String,
}

impl Fraction {
    /// A fraction that another process has worked out.
    pub fn new(
        measure: &'static str,
        station: Option<usize>,
        class: Option<usize>,
        value: String,
    ) -> Self {
        Self { measure, station, class, value }
    }
}

/// A whole answer in fractions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fractions {
    /// G, and then every measure.
    pub values: Vec<Fraction>,
    /// The solver that really answered.
    pub solved_by: String,
    /// Anything that the user should know about how the answer was reached.
    pub note: String,
}

impl Fractions {
    /// An answer from its parts.
    pub fn new(values: Vec<Fraction>, solved_by: String, note: String) -> Self {
        Self { values, solved_by, note }
    }
}
