//! The errors of a solution against the reference.

use std::collections::HashMap;

use qnlab_model::{
    MeasureKind::{self, QueueLength, ResponseTime, Throughput, WaitingTime},
    Model, Solution,
};

/// The four error columns. One is absent where the reference gives nothing to divide by.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Errors {
    /// (W − W_ref) / (S + W_ref), over all classes.
    pub waiting: Option<f64>,
    /// The signed relative error of the class where it is largest.
    pub throughput: Option<f64>,
    /// Likewise.
    pub response: Option<f64>,
    /// The largest |Q − Q_ref| / N_class over classes and stations. A layered model's classes are taken together.
    pub queue: Option<f64>,
}

impl Errors {
    pub const NAMES: [&str; 4] =
        ["error_waiting", "error_throughput", "error_response", "error_queue"];

    /// In the order of [`NAMES`](Self::NAMES).
    pub fn values(&self) -> [Option<f64>; 4] {
        [self.waiting, self.throughput, self.response, self.queue]
    }

    pub fn between(model: &Model, solution: &Solution, reference: &Solution) -> Self {
        let expected = |kind, class| reference.measure(model, kind, None, class);
        let error = |kind: MeasureKind, station, class, scale: Option<f64>| {
            let difference = solution.measure(model, kind, station, class)?
                - reference.measure(model, kind, station, class)?;
            Some(difference / scale?).filter(|error| error.is_finite())
        };
        // The classes of a layered model are its entries, and only those of reference tasks have cycles.
        let has_cycles =
            |&class: &usize| model.as_layered().is_none_or(|at| at.customers(class).is_some());
        let classes = (0..model.class_count()).filter(has_cycles);
        let relative = |kind| {
            largest(
                classes
                    .clone()
                    .map(|class| error(kind, None, Some(class), expected(kind, Some(class)))),
            )
        };
        let queue = classes.clone().flat_map(|class| {
            // An open class has no population, nor has one that jobs only switch to. Its mean number
            // in the system stands in.
            let jobs = model.class_population(class).filter(|&jobs| jobs > 0);
            let jobs = jobs.map(|jobs| jobs as f64);
            let jobs = jobs.or_else(|| expected(QueueLength, Some(class)));
            (0..)
                .take_while(|&station| model.station_name(station).is_some())
                .map(move |station| error(QueueLength, Some(station), Some(class), jobs))
        });
        let queue = match model {
            Model::Layered(_) => layered_queue_error(model, solution, reference),
            _ => largest(queue),
        };
        Self {
            waiting: error(WaitingTime, None, None, expected(ResponseTime, None)),
            throughput: relative(Throughput),
            response: relative(ResponseTime),
            queue: queue.map(f64::abs),
        }
    }
}

/// An entry serves the customers of any reference task, so each station's whole queue is held against them all.
fn layered_queue_error(model: &Model, solution: &Solution, reference: &Solution) -> Option<f64> {
    fn queues(solution: &Solution) -> impl Iterator<Item = (usize, f64)> {
        let totals =
            solution.extra.iter().filter(|at| at.kind == QueueLength && at.class.is_none());
        totals.filter_map(|at| Some((at.station?, at.value)))
    }
    let expected: HashMap<_, _> = queues(reference).collect();
    let customers = model.population() as f64;
    largest(queues(solution).map(|(station, length)| {
        Some((length - expected.get(&station)?) / customers).filter(|error| error.is_finite())
    }))
}

fn largest(errors: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    errors.flatten().max_by(|a, b| a.abs().total_cmp(&b.abs()))
}

#[cfg(test)]
mod tests {
    use qnlab_model::{Class, Measure, ModelFile, Network, Station};

    use super::*;

    #[test]
    fn a_routed_model_has_errors_from_given_measures() {
        let text = b"class = [{ name = 'a', population = 8, priority = 1 }]\n\
            station = [{ name = 's', service = 1 }]";
        let model = ModelFile::parse("m.toml", text).unwrap().model;
        let solution = |throughput, response: f64, queue| {
            let mut solution = Solution::default();
            solution.extra = vec![
                Measure::new(WaitingTime, None, None, response - 1.0),
                Measure::new(ResponseTime, None, None, response),
                Measure::new(Throughput, None, Some(0), throughput),
                Measure::new(ResponseTime, None, Some(0), response),
                Measure::new(QueueLength, Some(0), Some(0), queue),
            ];
            assert!(solution.fits(&model));
            solution
        };
        let errors = Errors::between(&model, &solution(1.0, 5.0, 5.0), &solution(2.0, 4.0, 8.0));
        assert_eq!(errors.values(), [0.25, -0.5, 0.25, 0.375].map(Some));
    }

    #[test]
    fn a_layered_model_has_errors_over_its_reference_entries() {
        let text = b"P 1 p cpu f -1 T 2 t u r go -1 cpu m 16 t v n get -1 cpu -1 E 2 y go get 1 -1 s get 1 -1 -1";
        let model = ModelFile::parse("m.lqn", text).unwrap().model;
        let solution = |throughput, response: f64, inner| {
            let mut solution = Solution::default();
            solution.extra = vec![
                Measure::new(WaitingTime, None, None, response - 1.0),
                Measure::new(ResponseTime, None, None, response),
                Measure::new(Throughput, None, Some(0), throughput),
                Measure::new(ResponseTime, None, Some(0), response),
                Measure::new(Throughput, Some(1), Some(1), inner),
                Measure::new(QueueLength, Some(1), None, inner),
            ];
            assert!(solution.fits(&model));
            solution
        };
        let errors = Errors::between(&model, &solution(1.0, 5.0, 3.0), &solution(2.0, 4.0, 9.0));
        assert_eq!(errors.values(), [0.25, -0.5, 0.25, 0.375].map(Some));
    }

    #[test]
    fn errors_follow_their_definitions() {
        let classes = [("a", 8), ("b", 16), ("empty", 0)]
            .map(|(name, jobs)| Class::closed(name, jobs, 1.into()));
        let model = Network::new(classes.into(), vec![Station::new("s", vec![1.into(); 3])]).into();
        // Response times 2 and 2, of which 1 is waiting.
        let reference = Solution::new(vec![2.0, 4.0, 0.0], vec![4.0, 8.0, 0.0]);
        // Response times 2.4 and 3; over both classes 12 / 4.5, of which 7.5 / 4.5 is waiting.
        let solution = Solution::new(vec![2.5, 2.0, 0.0], vec![6.0, 6.0, 0.0]);
        let errors = Errors::between(&model, &solution, &reference).values();
        for (error, expected) in errors.into_iter().zip([1.0 / 3.0, -0.5, 0.5, 0.25]) {
            assert!((error.unwrap() - expected).abs() < 1e-15, "{errors:?}");
        }
    }
}
