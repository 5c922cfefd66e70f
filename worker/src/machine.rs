//! What a worker tells a coordinator about itself.

use qnlab_proto::{PROTOCOL, v1};

pub(crate) fn hello(slots: u32) -> v1::Hello {
    let cpu_info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    v1::Hello {
        protocol: PROTOCOL,
        solver_build: qnlab_solvers::BUILD.into(),
        host: gethostname::gethostname().to_string_lossy().into_owned(),
        slots,
        processor: model_name(&cpu_info).unwrap_or(std::env::consts::ARCH).into(),
        kernel: qnlab_solvers::best_kernel().into(),
        pid: std::process::id(),
        allows_programs: false,
    }
}

fn model_name(cpu_info: &str) -> Option<&str> {
    let line = cpu_info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim())
}
