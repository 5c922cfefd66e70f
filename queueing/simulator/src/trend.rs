//! Tells a queue that grows without end from one that is only long.

/// A backlog is overload once it is this long, and has grown by `GROWTH` in each of the last `DOUBLINGS`
/// doublings of the run. Overload doubles it each time; a stable queue's climb slows to a square root.
const LONG_BACKLOG: usize = 20_000;
const GROWTH: f64 = 1.7;
const DOUBLINGS: u32 = 4;

/// A queue is still growing if, for a doubling of the run and since, it has never been this short, and has
/// passed its earlier peak by `GROWING`. A stable queue either empties now and then, or has a bound.
const SHORT_BACKLOG: usize = 20;
const GROWING: f64 = 1.2;

/// Whether a run of this length is too long for a single time of mean `longest` to fill much of it.
pub(crate) fn outlasts(elapsed: f64, longest: f64) -> bool {
    elapsed > 16.0 * longest
}

/// The growth of all of a model's queues, which are known by their places in a list.
#[derive(Default)]
pub(crate) struct Trends {
    queues: Vec<Trend>,
    population: usize,
    /// The count of events at which the run will have doubled.
    next_doubling: u64,
}

impl Trends {
    pub fn new(places: usize, population: usize) -> Self {
        Self { queues: vec![Trend::default(); places], population, next_doubling: 0 }
    }

    /// Notes each place's backlog after so many `events`, and returns the first that is overloaded.
    pub fn note(&mut self, events: u64, backlog: impl Fn(usize) -> usize) -> Option<usize> {
        let has_doubled = events >= self.next_doubling;
        if has_doubled {
            self.next_doubling = 2 * events;
        }
        self.queues.iter_mut().enumerate().position(|(place, trend)| {
            let backlog = backlog(place);
            trend.sample(backlog);
            has_doubled && trend.shows_overload(backlog, self.population)
        })
    }

    /// Whether some queue may yet show overload, or has not reached its steady length.
    pub fn is_growing(&self) -> bool {
        self.queues.iter().any(Trend::is_growing)
    }
}

/// The growth of one queue.
#[derive(Clone, Copy, Default)]
struct Trend {
    backlog: usize,
    doublings: u32,
    /// The shortest backlog since the last doubling, and in the one before.
    shortest: [usize; 2],
    /// The longest so far, up to the last doubling, and up to the one before.
    longest: [usize; 3],
}

impl Trend {
    /// Notes the backlog at some time between doublings.
    fn sample(&mut self, backlog: usize) {
        self.shortest[0] = self.shortest[0].min(backlog);
        self.longest[0] = self.longest[0].max(backlog);
    }

    /// Notes the backlog each time that the run has doubled. The closed `population` is never overload.
    fn shows_overload(&mut self, backlog: usize, population: usize) -> bool {
        let grew = backlog as f64 > GROWTH * self.backlog as f64;
        let [now, last, _] = self.longest;
        *self = Self {
            backlog,
            doublings: if grew { self.doublings + 1 } else { 0 },
            shortest: [backlog, self.shortest[0]],
            longest: [now, now, last],
        };
        self.doublings >= DOUBLINGS && backlog > LONG_BACKLOG + population
    }

    fn is_growing(&self) -> bool {
        let [peak, _, earlier_peak] = self.longest;
        self.shortest.iter().all(|&backlog| backlog > SHORT_BACKLOG)
            && peak as f64 > GROWING * earlier_peak as f64
    }
}
