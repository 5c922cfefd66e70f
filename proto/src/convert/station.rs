//! What the stations of every kind of model have.

use qnlab_model::{Discipline, Servers};

use super::Numbering;
use crate::v1;

pub(super) const DISCIPLINES: Numbering<Discipline, v1::Discipline> = Numbering(
    "discipline",
    &[
        (Discipline::ProcessorSharing, v1::Discipline::ProcessorSharing),
        (Discipline::Fcfs, v1::Discipline::Fcfs),
        (Discipline::Lcfs, v1::Discipline::Lcfs),
        (Discipline::LcfsPreemptive, v1::Discipline::LcfsPreemptive),
        (Discipline::Random, v1::Discipline::Random),
        (Discipline::PriorityFcfs, v1::Discipline::PriorityFcfs),
        (Discipline::PriorityLcfs, v1::Discipline::PriorityLcfs),
        (Discipline::PriorityPreemptive, v1::Discipline::PriorityPreemptive),
    ],
);

pub(super) fn encode_servers(servers: Servers) -> u32 {
    match servers {
        Servers::Finite(servers) => servers,
        Servers::Infinite => 0,
    }
}

pub(super) fn decode_servers(servers: u32) -> Servers {
    if servers == 0 { Servers::Infinite } else { Servers::Finite(servers) }
}
