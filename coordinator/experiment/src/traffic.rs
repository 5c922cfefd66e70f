//! The `traffic` column of a multiserver case.

use qnlab_model::{Decimal, Network, Servers};

/// The effective traffic ratio N S / (m Z), where S and Z are means weighted by throughput.
pub(crate) fn traffic_cell(
    network: &Network,
    throughput: impl Iterator<Item = f64> + Clone,
) -> Option<String> {
    let station = network.stations.first()?;
    let Servers::Finite(servers) = station.servers else { return None };
    let total: f64 = throughput.clone().sum();
    let (mut service, mut think) = (0.0, 0.0);
    for ((class, demand), rate) in network.classes.iter().zip(&station.demand).zip(throughput) {
        service += rate / total * demand.value();
        think += rate / total * class.think.value();
    }
    let ratio = network.population() as f64 * service / (f64::from(servers) * think);
    Decimal::try_from(ratio).ok().map(|ratio| ratio.to_string())
}
