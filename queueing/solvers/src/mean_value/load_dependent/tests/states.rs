//! The product form, summed over every state.

use qnlab_model::{Network, Servers, Solution, Station};

fn speed(station: &Station, customers: u64) -> f64 {
    match (station.servers, &station.speeds[..]) {
        (Servers::Infinite, _) => customers as f64,
        (Servers::Finite(servers), []) => customers.min(servers.into()) as f64,
        (_, speeds) => speeds[(customers as usize).min(speeds.len()) - 1],
    }
}

/// Calls `visit` with each way to place the customers `left` in the `cells` from `next` on, and its weight.
fn place(
    network: &Network,
    copies: &[&Station],
    (cells, next): (&mut [u64], usize),
    left: &mut [u64],
    weight: f64,
    visit: &mut dyn FnMut(&[u64], f64),
) {
    let classes = left.len();
    if next == cells.len() {
        let thinking = network.classes.iter().zip(&*left);
        let factors = thinking.flat_map(|(c, &n)| (1..=n).map(|i| c.think.value() / i as f64));
        return visit(cells, weight * factors.product::<f64>());
    }
    let (station, r) = (copies[next / classes], next % classes);
    let (others, available): (u64, _) = (cells[next - r..next].iter().sum(), left[r]);
    let last_chance = next + classes >= cells.len() && network.classes[r].think.is_zero();
    let mut weight = weight;
    for customers in 0..=available {
        (cells[next], left[r]) = (customers, available - customers);
        let strands_customers = left[r] > 0 && last_chance;
        if !strands_customers {
            place(network, copies, (cells, next + 1), left, weight, visit);
        }
        let present = others + customers + 1;
        weight *= station.demand[r].value() / speed(station, present);
        weight *= present as f64 / (customers + 1) as f64;
    }
    left[r] = available;
}

pub fn enumerate(network: &Network) -> Solution {
    let Network { classes, stations, .. } = network;
    let copies: Vec<_> = stations.iter().flat_map(|at| vec![at; at.copies as usize]).collect();
    let mut left: Vec<_> = classes.iter().map(|class| class.population().unwrap()).collect();
    let zeros = vec![0.0; stations.len() * classes.len()];
    let (mut customers, mut work, mut waiting) = (zeros.clone(), zeros.clone(), zeros);
    let (mut total, mut shares) = (0.0, customers.clone());
    let mut cells = vec![0; copies.len() * classes.len()];
    place(network, &copies, (&mut cells, 0), &mut left, 1.0, &mut |cells, weight| {
        total += weight;
        let mut first_copy = 0;
        for (k, station) in stations.iter().enumerate() {
            let here = &cells[first_copy * classes.len()..][..classes.len()];
            first_copy += station.copies as usize;
            let present @ 1.. = here.iter().sum::<u64>() else { continue };
            let has_line = station.has_speeds_and_a_line();
            let served = speed(station, present) / present as f64;
            for (cell, &count) in (k * classes.len()..).zip(here) {
                customers[cell] += weight * count as f64;
                work[cell] += weight * count as f64 * served;
                let in_service = if has_line { 1.0 / present as f64 } else { served };
                waiting[cell] += weight * count as f64 * (1.0 - in_service);
                shares[cell] += weight * count as f64 / present as f64;
            }
        }
    });

    let mut solution =
        Solution::new(Vec::new(), customers.iter().map(|customers| customers / total).collect());
    for r in 0..classes.len() {
        let k = stations.iter().position(|at| !at.demand[r].is_zero()).unwrap();
        solution
            .throughput
            .push(work[k * classes.len() + r] / total / stations[k].demand[r].value());
    }
    for (cell, (k, r)) in (0..work.len()).map(|c| (c, (c / classes.len(), c % classes.len()))) {
        let throughput = solution.throughput[r].max(f64::MIN_POSITIVE);
        solution.waiting.push(waiting[cell].max(0.0) / total / throughput);
        let busy = match stations[k].servers {
            _ if !stations[k].speeds.is_empty() => shares[cell],
            Servers::Finite(servers) => work[cell] / f64::from(servers),
            Servers::Infinite => work[cell],
        };
        solution.utilization.push(busy / total);
    }
    solution
}
