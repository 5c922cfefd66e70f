use super::*;

#[test]
fn m_m_2_follows_erlang_c_under_every_discipline() {
    use Discipline::*;
    for discipline in [ProcessorSharing, Fcfs, Lcfs, LcfsPreemptive, Random, PriorityPreemptive] {
        let kind =
            station(&[exp(1.0)], |s| (s.servers, s.discipline) = (Servers::Finite(2), discipline));
        let run = run(&open(&[1.0], kind));
        run.at(1, WaitingTime, 1.0 / 3.0).at(1, QueueLength, 4.0 / 3.0).at(1, Utilization, 0.5);
        run.at(1, ResidenceTime, 4.0 / 3.0).at(2, Throughput, 1.0);
        run.system(ResponseTime, 4.0 / 3.0).system(WaitingTime, 1.0 / 3.0);
    }
}

#[test]
fn m_m_1_k_drops_by_the_truncated_geometric_law() {
    // At load 2, the states 0 to 3 have chances 1, 2, 4 and 8 in 15.
    let run = run(&open(&[2.0], limited(1.0, 3, WhenFull::Drop)));
    run.at(1, DropRate, 16.0 / 15.0).at(1, QueueLength, 34.0 / 15.0);
    run.system(DropRate, 16.0 / 15.0).system(ResponseTime, 34.0 / 14.0);
}

#[test]
fn every_distribution_follows_pollaczek_khinchine() {
    use Distribution::*;
    let half_normal = (2.0 / std::f64::consts::PI).sqrt();
    for (time, mean, second_moment) in [
        (fixed(1.0), 1.0, 1.0),
        (Uniform { min: 1.0, max: 3.0 }, 2.0, 13.0 / 3.0),
        (Erlang { phases: 4, mean: 1.0 }, 1.0, 1.25),
        (Hyperexponential { branches: vec![(0.25, 2.0), (0.75, 1.0)] }, 1.25, 3.5),
        (Coxian { phases: vec![(1.0, 0.5), (2.0, 0.0)] }, 2.0, 8.0),
        (Gamma { shape: 0.5, scale: 2.0 }, 1.0, 3.0),
        (Normal { mean: 0.0, deviation: 1.0 }, half_normal, 1.0),
        (Lognormal { mu: 0.0, sigma: 0.5 }, libm::exp(0.125), libm::exp(0.5)),
        (Weibull { shape: 2.0, scale: 1.0 }, libm::tgamma(1.5), 1.0),
        (Pareto { shape: 5.0, scale: 1.0 }, 1.25, 5.0 / 3.0),
    ] {
        let rate = 0.4 / mean;
        run(&open(&[rate], station(&[time], |_| {}))).at(1, Utilization, 0.4).at(
            1,
            WaitingTime,
            rate * second_moment / 1.2,
        );
    }
}

#[test]
fn a_trace_is_replayed_in_order() {
    // Arrivals come every 2, so the customer after each 3 waits for 1.
    let trace = Distribution::Trace { file: String::new(), times: [3.0, 0.5].into() };
    let mut network = open(&[1.0], station(&[trace], |_| {}));
    network.nodes[0].kind = NodeKind::Source(vec![Some(fixed(2.0))]);
    run(&network).at(1, WaitingTime, 0.5).at(1, Utilization, 0.875);
}

#[test]
fn priority_waits_follow_cobham() {
    for (discipline, low, high) in [
        (Discipline::PriorityFcfs, 0.5 / (0.75 * 0.5), 0.5 / 0.75),
        (Discipline::PriorityLcfs, 0.5 / (0.75 * 0.5), 0.5 / 0.75),
        (Discipline::PriorityPreemptive, 0.5 / (0.75 * 0.5) + 1.0 / 0.75 - 1.0, 0.25 / 0.75),
    ] {
        let kind = station(&[exp(1.0), exp(1.0)], |s| s.discipline = discipline);
        let run = run(&open(&[0.25, 0.25], kind));
        run.check(WaitingTime, Some(1), Some(0), low);
        run.check(WaitingTime, Some(1), Some(1), high);
    }
}

#[test]
fn sharing_and_preemptive_lcfs_are_insensitive() {
    for discipline in [Discipline::ProcessorSharing, Discipline::LcfsPreemptive] {
        let times = [fixed(1.0), Distribution::Gamma { shape: 0.5, scale: 1.0 }];
        let run = run(&open(&[0.3, 0.4], station(&times, |s| s.discipline = discipline)));
        run.check(ResponseTime, Some(1), Some(0), 2.0);
        run.check(ResponseTime, Some(1), Some(1), 1.0);
        run.check(Utilization, Some(1), Some(1), 0.2);
    }
}

#[test]
fn weights_follow_fayolle_mitrani_and_iasnogorodski() {
    let kind = station(&[exp(1.0), exp(1.0)], |s| {
        (s.discipline, s.weights) = (Discipline::ProcessorSharing, vec![1.0, 3.0]);
    });
    // T1 = (1 + ρ2 (g2 - g1) / D) / (1 - ρ), where D = g1 (1 - ρ1) + g2 (1 - ρ2) = 3.
    let run = run(&open(&[0.25, 0.25], kind));
    run.check(ResponseTime, Some(1), Some(0), 7.0 / 3.0);
    run.check(ResponseTime, Some(1), Some(1), 5.0 / 3.0);
}

#[test]
fn speeds_of_one_and_two_are_two_servers() {
    for discipline in [Discipline::ProcessorSharing, Discipline::Fcfs, Discipline::LcfsPreemptive] {
        let kind =
            station(&[exp(1.0)], |s| (s.discipline, s.speeds) = (discipline, vec![1.0, 2.0]));
        run(&open(&[1.0], kind)).at(1, QueueLength, 4.0 / 3.0).at(1, Utilization, 2.0 / 3.0);
    }
}

#[test]
fn a_second_phase_delays_only_later_customers() {
    // The server sees Erlang-2 times, whose second moment is 6.
    let kind = station(&[exp(1.0)], |s| s.second_phase = vec![decimal(1.0)]);
    run(&open(&[0.25], kind)).at(1, ResponseTime, 2.5).at(1, Utilization, 0.5);
}

#[test]
fn a_pause_and_a_delay_both_give_the_repairman_model() {
    // Two customers, pause 2 and service 1: 0, 1 and 2 are at the queue with chances 2, 2 and 1 in 5.
    run(&closed(network(1, vec![(queue(1.0), &[0])]), 2, 2.0))
        .system(Throughput, 0.6)
        .system(QueueLength, 0.8)
        .system(ResponseTime, 4.0 / 3.0);
    for time in [exp(2.0), fixed(2.0)] {
        run(&closed(network(1, vec![(delay(time), &[1]), (queue(1.0), &[0])]), 2, 0.0))
            .at(0, Utilization, 1.2)
            .at(0, WaitingTime, 0.0)
            .at(1, QueueLength, 0.8)
            .system(WaitingTime, 1.0 / 3.0);
    }
}

#[test]
fn customers_that_starve_still_count_in_the_response_time() {
    let kind = station(&[exp(1.0)], |s| s.discipline = Discipline::LcfsPreemptive);
    run(&closed(network(1, vec![(kind, &[0])]), 5, 0.0))
        .system(ResponseTime, 5.0)
        .system(WaitingTime, 4.0);
}
