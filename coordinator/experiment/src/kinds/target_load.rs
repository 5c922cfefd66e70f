//! The arrival rates, and the population, that bring a network's bottleneck to a utilisation.
//!
//! These decide the models of published cases, so they call no solver, whose answers may improve, and use
//! only arithmetic that is the same on any machine.

use qnlab_model::Model;

const TOLERANCE: f64 = 1e-5;
const MAX_ITERATIONS: usize = 500;

/// Some classes of a network.
pub(super) struct Workload {
    /// The demand on each server, by class and then queue.
    pub per_server: Vec<Vec<f64>>,
    /// By queue.
    pub servers: Vec<f64>,
}

impl Workload {
    /// Of each queue.
    pub fn utilizations(&self, throughputs: &[f64]) -> Vec<f64> {
        let of_queue =
            |k: usize| self.per_server.iter().zip(throughputs).map(|(row, x)| x * row[k]).sum();
        (0..self.servers.len()).map(of_queue).collect()
    }

    /// Rates in proportion to the shares.
    pub fn arrival_rates(&self, shares: &[f64], target: f64) -> Vec<f64> {
        let busiest = self.utilizations(shares).into_iter().fold(0.0, f64::max);
        shares.iter().map(|share| share * target / busiest).collect()
    }

    /// The population whose estimate is nearest to the target, with a customer at least in each class.
    /// `taken` is the utilisation of each queue by open classes, and `split` shares a population out.
    pub fn population(
        &self,
        think: &[f64],
        taken: &[f64],
        split: impl Fn(u64) -> Vec<u64>,
        target: f64,
    ) -> u64 {
        let excess = |population| {
            let own = self.utilizations(&self.throughputs(&split(population), think, taken));
            own.iter().zip(taken).map(|(own, taken)| own + taken).fold(0.0, f64::max) - target
        };
        let (mut low, mut high) = (think.len() as u64, think.len() as u64);
        while high < Model::MAX_POPULATION && excess(high) < 0.0 {
            (low, high) = (high, Model::MAX_POPULATION.min(2 * high));
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            *(if excess(middle) < 0.0 { &mut low } else { &mut high }) = middle;
        }
        if -excess(low) < excess(high) { low } else { high }
    }

    /// By Bard-Schweitzer, with the customers at a queue sharing its servers once they outnumber them.
    fn throughputs(&self, population: &[u64], think: &[f64], taken: &[f64]) -> Vec<f64> {
        let queues = self.servers.len();
        let mut own =
            Vec::from_iter(population.iter().map(|&n| vec![n as f64 / queues as f64; queues]));
        let mut throughputs = vec![0.0; population.len()];
        for _ in 0..MAX_ITERATIONS {
            let all =
                Vec::from_iter((0..queues).map(|k| own.iter().map(|row| row[k]).sum::<f64>()));
            let mut is_settled = true;
            for (r, (own, demand)) in own.iter_mut().zip(&self.per_server).enumerate() {
                let (customers, mut cycle) = (population[r] as f64, think[r]);
                for (k, own) in own.iter_mut().enumerate() {
                    let sharing = (1.0 + all[k] - *own / customers) / (1.0 - taken[k]);
                    *own = demand[k] * sharing.max(self.servers[k]);
                    cycle += *own;
                }
                let throughput = customers / cycle;
                own.iter_mut().for_each(|residence| *residence *= throughput);
                is_settled &= (throughput - throughputs[r]).abs() <= TOLERANCE * throughput;
                throughputs[r] = throughput;
            }
            if is_settled {
                break;
            }
        }
        throughputs
    }
}
