//! A station's speeds, and its factor in the normalising constant.
//!
//! With speed s(n), constant from m customers on, a_n = 1 / (s(1) ⋯ s(n)) and open load ρ, the factor is
//!
//! ```text
//! Σ_n a_n (x + ρ)^n = Σ_c A(c) x^c,    x = Σ_r D_r z_r over the closed classes
//! ```
//!
//! and A(c + 1) = A(c) / (s(m) − ρ) from c = m − 1 on.

use qnlab_model::{Network, Servers, Station};

use super::super::{Extended, table};
use crate::{contract::SolveError, reduce::mixed::OpenLoad};

/// One copy of a station.
pub(super) struct Rates<'a> {
    pub station: &'a Station,
    /// The station's place in the network.
    pub index: usize,
    /// m: the number of customers from which the speed is constant.
    pub saturation: usize,
    pub load: OpenLoad,
    /// Whether it has more servers than can ever be busy.
    pub never_queues: bool,
}

impl<'a> Rates<'a> {
    pub fn of(network: &'a Network, index: usize) -> Result<Self, SolveError> {
        let station = &network.stations[index];
        let load = OpenLoad::at(network, station)?;
        let (customers, offered) = (network.population() as f64, load.offered);
        // A Poisson count passes this with a probability below the least double.
        let open_customers =
            if offered > 0.0 { offered + 40.0 * offered.sqrt() + 200.0 } else { 0.0 };
        let reach = (customers + open_customers + 1.0) as usize;
        let speeds = &station.speeds;
        let stated = match station.servers {
            Servers::Infinite => usize::MAX,
            Servers::Finite(servers) if speeds.is_empty() => servers as usize,
            Servers::Finite(_) => {
                speeds.windows(2).rposition(|pair| pair[0] != pair[1]).map_or(1, |last| last + 2)
            }
        };
        let never_queues = speeds.is_empty() && stated >= reach;
        let mut rates = Self { station, index, saturation: stated, load, never_queues };
        if never_queues || offered == 0.0 {
            rates.saturation = stated.min(reach);
            rates.load.spare = rates.top_speed() - offered;
        }
        Ok(rates)
    }

    /// The work rate with at least one customer present.
    pub fn speed(&self, customers: usize) -> f64 {
        let customers = customers.min(self.saturation);
        self.station.speeds.get(customers - 1).copied().unwrap_or(customers as f64)
    }

    pub fn top_speed(&self) -> f64 {
        self.speed(self.saturation)
    }

    /// How many of the A(c) matter with this many closed customers.
    pub fn degree(&self, closed_customers: usize) -> usize {
        self.saturation.min(closed_customers + 1)
    }

    /// About how many terms it takes to sum the open customers out, for every number of closed ones.
    pub fn mixing_terms(&self, closed_customers: usize) -> f64 {
        let width = if self.load.offered > 0.0 { closed_customers as f64 + 1.0 } else { 1.0 };
        self.saturation as f64 * width + closed_customers as f64
    }

    /// The first [`degree`](Self::degree) of the A(c), by repeated synthetic division.
    pub fn factor(&self, closed_customers: usize) -> Result<Vec<Extended>, SolveError> {
        let mut a = table(self.saturation, Extended::ONE)?;
        for n in 1..a.len() {
            a[n] = a[n - 1] / self.speed(n).into();
        }
        let degree = self.degree(closed_customers);
        if self.load.offered > 0.0 {
            let (offered, last) = (Extended::from(self.load.offered), a.len() - 1);
            let geometric_sum = Extended::from(self.top_speed()) / self.load.spare.into();
            for c in 0..degree {
                a[last] = a[last] * geometric_sum;
                for n in (c..last).rev() {
                    a[n] = a[n] + offered * a[n + 1];
                }
            }
        }
        a.truncate(degree);
        Ok(a)
    }
}
