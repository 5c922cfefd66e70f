//! Last-come-first-served stations that keep closed customers in the order in which they started.
//!
//! The product form weighs every order of the customers at a station, so it is the long run only if all can be
//! reached. A customer changes places with another by passing it, or by waiting elsewhere while it passes. Two
//! kinds of network allow neither, and both have customers that never pause and spend all their time in stacks.
//!
//! A ring of first-come-first-served servers also keeps its order, but no mean depends on it: the servers
//! treat all customers alike, and each customer takes every place in turn.

use std::collections::HashMap;

use qnlab_model::{Discipline, Network, Servers, routed::Service};

use super::not_product_form;
use crate::contract::SolveError;

/// `stations` has the node and the service of each station of the plain `network`.
pub(super) fn check_order(
    network: &Network,
    stations: &[(usize, &Service)],
) -> Result<(), SolveError> {
    let stops_at =
        |station: usize, chain: usize| !network.stations[station].demand[chain].is_zero();
    let mut captives = vec![0; stations.len()];
    let mut shuttles = HashMap::new();
    for (chain, class) in network.classes.iter().enumerate() {
        let Some(customers) = class.population().filter(|_| class.think.is_zero()) else {
            continue;
        };
        let stops: Vec<_> = (0..stations.len()).filter(|&at| stops_at(at, chain)).collect();
        match stops[..] {
            [only] => captives[only] = customers.saturating_add(captives[only]),
            // Two stacks, top to top, are one line, in which only the point between them moves.
            [first, second] if stops.iter().all(|&at| depth(stations[at].1) == Some(1)) => {
                if let Some(other) = shuttles.insert((first, second), &class.name) {
                    let [first, second] = [first, second].map(|at| &network.stations[at].name);
                    return Err(not_product_form(format!(
                        "customers of `{other}` and `{}` keep their order between `{first}` and `{second}`",
                        class.name
                    )));
                }
            }
            _ => {}
        }
    }
    // Customers that come straight back go on top again. If they fill the depth, no other gets past them.
    for (at, &captives) in captives.iter().enumerate() {
        let Some(depth) = depth(stations[at].1).filter(|&depth| captives >= depth) else {
            continue;
        };
        let visitors = network.classes.iter().enumerate().filter(|&(chain, _)| stops_at(at, chain));
        let customers = visitors.map(|(_, class)| class.population().unwrap_or(u64::MAX));
        if customers.fold(0, u64::saturating_add) > depth {
            return Err(not_product_form(format!(
                "customers that never leave `{}` keep their place in its stack",
                network.stations[at].name
            )));
        }
    }
    Ok(())
}

/// How many customers at the top of a stack take turns at its servers; none if the station is not a stack.
fn depth(service: &Service) -> Option<u64> {
    let Servers::Finite(servers) = service.servers else { return None };
    match service.discipline {
        Discipline::LcfsPreemptive => Some(servers.into()),
        // The top waiting customer starts before the one that has finished is back.
        Discipline::Lcfs | Discipline::PriorityLcfs => Some(u64::from(servers) + 1),
        _ => None,
    }
}
