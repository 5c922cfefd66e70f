//! The measures that users read.

use std::fmt;

/// What a [`Measure`] measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MeasureKind {
    /// Completions at a station, or cycles of the system, per unit time.
    Throughput,
    /// Customers waiting or in service.
    QueueLength,
    /// Time per visit to a station, or per cycle without think time.
    ResponseTime,
    /// Response time less demand; at a station with a waiting line, the time in that line.
    WaitingTime,
    /// Time at a station over all visits of a cycle.
    ResidenceTime,
    /// Busy fraction per server; of a load-dependent station, not empty; of a delay, mean customers.
    Utilization,
    /// Variance of the queue length.
    QueueLengthVariance,
    /// Customers lost per unit time.
    DropRate,
    /// In a layered model, how long a request holds a thread or a core.
    ServiceTime,
    /// Natural logarithm of the normalising constant.
    LogG,
    /// Probability that exactly this many customers are at a station.
    QueueLengthProbability(u64),
}

impl MeasureKind {
    /// The name without any number of customers. The `measure` column has the [`Display`](fmt::Display) form.
    pub fn name(self) -> &'static str {
        match self {
            Self::Throughput => "throughput",
            Self::QueueLength => "queue_length",
            Self::ResponseTime => "response_time",
            Self::WaitingTime => "waiting_time",
            Self::ResidenceTime => "residence_time",
            Self::Utilization => "utilization",
            Self::QueueLengthVariance => "queue_length_variance",
            Self::DropRate => "drop_rate",
            Self::ServiceTime => "service_time",
            Self::LogG => "log_g",
            Self::QueueLengthProbability(_) => "queue_length_probability",
        }
    }
}

impl fmt::Display for MeasureKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::QueueLengthProbability(customers) => write!(f, "{}_{customers}", self.name()),
            _ => f.write_str(self.name()),
        }
    }
}

/// One number about a model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measure {
    /// What is measured.
    pub kind: MeasureKind,
    /// The station's index, or none for the whole system.
    pub station: Option<usize>,
    /// The class's index, or none for all classes.
    pub class: Option<usize>,
    /// The number.
    pub value: f64,
    /// Half the width of its confidence interval, for an estimate.
    pub half_width: Option<f64>,
}

impl Measure {
    /// A measure with no confidence interval.
    pub fn new(
        kind: MeasureKind,
        station: Option<usize>,
        class: Option<usize>,
        value: f64,
    ) -> Self {
        Self { kind, station, class, value, half_width: None }
    }

    pub(crate) fn label(&self) -> Label {
        (self.kind, self.station, self.class)
    }
}

/// What is measured, at which station and of which class.
pub(crate) type Label = (MeasureKind, Option<usize>, Option<usize>);
