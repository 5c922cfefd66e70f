//! The customers in service at a station that progress at the same rate: all, or those of one weight.

use crate::sharing::SharedServer;

/// Its two clocks let a class's server time and waiting time be integrated only when its customers come and go.
#[derive(Default)]
pub(super) struct Lane {
    pub server: SharedServer,
    /// The integral of `share`, which is what each customer adds to the busy servers.
    pub effort: f64,
    share: f64,
    /// The integral of `lag`, which is how far each customer's rate of work falls short of 1.
    pub delay: f64,
    lag: f64,
    pub weight: f64,
    /// Of the customers in this lane and the lighter ones.
    weight_from_here: f64,
}

impl Lane {
    pub fn new(weight: f64) -> Self {
        Self { weight, ..Self::default() }
    }

    pub fn effort_at(&self, now: f64) -> f64 {
        self.effort + self.share * self.server.elapsed(now)
    }

    pub fn delay_at(&self, now: f64) -> f64 {
        self.delay + self.lag * self.server.elapsed(now)
    }

    #[inline]
    pub fn advance(&mut self, now: f64) {
        let elapsed = self.server.advance(now);
        self.effort += self.share * elapsed;
        self.delay += self.lag * elapsed;
    }

    /// Sets all of its clocks, which have just been advanced, to 0.
    pub fn set_back(&mut self) {
        self.server.set_back();
        (self.effort, self.delay) = (0.0, 0.0);
    }

    /// Shares `servers` of speed 1 equally among `customers`, and returns when the first will finish.
    #[inline]
    pub fn serve_equally(&mut self, servers: u32, customers: u32) -> f64 {
        self.server.set_share(servers.into(), customers.max(1).into());
        self.share = self.server.rate();
        self.lag = 1.0 - self.share;
        self.server.next_finish()
    }

    /// Gives each customer `part` of a server that works at `speed` and counts as `scale` busy servers.
    /// Returns when the first will finish.
    #[inline]
    pub fn serve(&mut self, part: f64, speed: f64, scale: f64) -> f64 {
        (self.share, self.lag) = (part * scale, 1.0 - part * speed);
        self.server.set_rate(part * speed);
        self.server.next_finish()
    }
}

/// Shares `servers` among the `customers` of `lanes`, the heaviest first, and returns when the first will
/// finish. No customer can use more than one server, so what the heavy ones leave goes to the lighter.
pub(super) fn share_by_weight(
    lanes: &mut [Lane],
    mut customers: usize,
    mut servers: f64,
    speed: f64,
    scale: f64,
) -> f64 {
    let mut weight = 0.0;
    for lane in lanes.iter_mut().rev() {
        weight += lane.weight * lane.server.len() as f64;
        lane.weight_from_here = weight;
    }
    let mut due = f64::INFINITY;
    for lane in lanes.iter_mut().filter(|lane| lane.server.len() > 0) {
        let fair = servers * lane.weight / lane.weight_from_here;
        let part = if servers >= customers as f64 { 1.0 } else { fair.clamp(0.0, 1.0) };
        servers -= part * lane.server.len() as f64;
        customers -= lane.server.len();
        due = due.min(lane.serve(part, speed, scale));
    }
    due
}
