//! Mean value analysis of one class: R_k = D_k (1 + Q_k), X = n / (Z + Σ R_k), Q_k = X R_k, for n up to N.

use crate::{
    contract::{Accuracy, Cost, Prepared, Request, SolveError, Solver},
    reduce::Demands,
};

pub(crate) static ONE_CLASS: Solver = Solver {
    name: "one-class",
    summary: "exact mean value analysis of one class",
    accepts: "closed, product form, one class; single-server queues and delays",
    accuracy: Accuracy::Exact,
    prepare,
    ..Solver::BASIC
};

fn prepare(request: Request) -> Result<Prepared, SolveError> {
    let demands = Demands::of(request.model)?;
    let [population] = demands.population[..] else {
        return Err(SolveError::unsupported("needs exactly one class that visits a queue"));
    };
    let queues = demands.queues() as f64;
    let cost = Cost::new(population * queues * 3e-9, queues * 8.0);
    Ok(Prepared::new(cost, move || {
        // An arrival finds the queues as they are with one customer fewer.
        let mut found = vec![0.0; demands.queues()];
        for n in 1..population as u64 {
            let waiting: f64 = demands.total_demand.iter().zip(&found).map(|(d, q)| d * q).sum();
            let throughput = n as f64 / (demands.bare_cycle[0] + waiting);
            for (q, d) in found.iter_mut().zip(&demands.demand) {
                *q = throughput * d * (1.0 + *q);
            }
        }
        Ok(demands.solution(&found))
    }))
}
