//! Tells a queue that grows without end from one that is only long.

/// A backlog is overload once it is this long, and has grown by `GROWTH` in each of the last `DOUBLINGS`
/// doublings of the run. Overload doubles it each time; a stable queue's climb slows to a square root.
const LONG_BACKLOG: usize = 20_000;
const GROWTH: f64 = 1.7;
const DOUBLINGS: u32 = 4;

/// A queue is still growing if its shortest length is above this, and has risen by `GROWING` in each of the
/// last two doublings. A stable queue's shortest length stays as it is, or falls.
const SHORT_BACKLOG: usize = 20;
const GROWING: f64 = 1.3;

/// The growth of one queue.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trend {
    backlog: usize,
    doublings: u32,
    /// The shortest backlog in this doubling of the run, and in the three before it.
    shortest: [usize; 4],
}

impl Trend {
    /// Notes the backlog at some time between doublings.
    pub fn sample(&mut self, backlog: usize) {
        self.shortest[0] = self.shortest[0].min(backlog);
    }

    /// Notes the backlog each time that the run has doubled. The closed `population` is never overload.
    pub fn shows_overload(&mut self, backlog: usize, population: usize) -> bool {
        let grew = backlog as f64 > GROWTH * self.backlog as f64;
        let [last, before, earlier, _] = self.shortest;
        let doublings = if grew { self.doublings + 1 } else { 0 };
        *self = Self { backlog, doublings, shortest: [backlog, last, before, earlier] };
        self.doublings >= DOUBLINGS && backlog > LONG_BACKLOG + population
    }

    /// Whether it may yet show overload, or has not reached its steady length.
    pub fn is_growing(&self) -> bool {
        let [now, last, before, earlier] = self.shortest;
        let rose = |from: usize, to: usize| to as f64 > GROWING * from as f64;
        now.min(last) > SHORT_BACKLOG && rose(earlier, before) && rose(before, last)
    }
}
