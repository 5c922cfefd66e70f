//! What `solve` and its child process say to each other. Both are one build, so none of it is a promise.

use std::{
    io::{self, Read, Write},
    sync::Arc,
    time::Duration,
};

use prost::Message;
use qnlab_model::{Model, Solution};
use qnlab_proto::v1;
use qnlab_solvers::{Fraction, Fractions, SolveError, Status};

use super::{
    Answer,
    task::{Ending, Task},
};

#[derive(Message)]
pub struct Request {
    #[prost(message, required, tag = "1")]
    model: v1::Model,
    #[prost(string, tag = "2")]
    spec: String,
    #[prost(message, required, tag = "3")]
    limits: v1::Limits,
    #[prost(uint64, tag = "4")]
    seed: u64,
    #[prost(uint64, tag = "5")]
    threads: u64,
    #[prost(bool, tag = "6")]
    exact: bool,
}

/// Sent at each tick of a solve, and at its end.
#[derive(Message)]
pub struct Reply {
    #[prost(uint64, tag = "1")]
    elapsed_ns: u64,
    #[prost(double, optional, tag = "2")]
    pub done: Option<f64>,
    /// Only at the end.
    #[prost(message, optional, tag = "3")]
    outcome: Option<v1::Outcome>,
    #[prost(message, repeated, tag = "4")]
    fractions: Vec<WireFraction>,
    /// Of the fractions.
    #[prost(string, tag = "5")]
    solved_by: String,
}

#[derive(Message)]
struct WireFraction {
    #[prost(string, tag = "1")]
    measure: String,
    #[prost(uint64, optional, tag = "2")]
    station: Option<u64>,
    #[prost(uint64, optional, tag = "3")]
    class: Option<u64>,
    #[prost(string, tag = "4")]
    value: String,
}

pub fn write(output: &mut impl Write, message: &impl Message) -> io::Result<()> {
    let bytes = message.encode_to_vec();
    output.write_all(&bytes.len().to_ne_bytes())?;
    output.write_all(&bytes)?;
    output.flush()
}

pub fn read<M: Message + Default>(input: &mut impl Read) -> io::Result<M> {
    let (mut length, mut bytes) = (0usize.to_ne_bytes(), Vec::new());
    input.read_exact(&mut length)?;
    let length = usize::from_ne_bytes(length);
    if input.take(length as u64).read_to_end(&mut bytes)? < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(M::decode(&bytes[..])?)
}

impl From<&Task> for Request {
    fn from(task: &Task) -> Self {
        Self {
            model: (&*task.model).into(),
            spec: task.spec.to_string(),
            limits: task.limits.into(),
            seed: task.seed,
            threads: task.threads as u64,
            exact: task.exact,
        }
    }
}

impl TryFrom<Request> for Task {
    type Error = io::Error;

    fn try_from(request: Request) -> io::Result<Self> {
        Ok(Self {
            model: Arc::new(Model::try_from(request.model).map_err(io::Error::other)?),
            spec: request.spec.parse().map_err(io::Error::other)?,
            limits: request.limits.try_into().map_err(io::Error::other)?,
            seed: request.seed,
            threads: request.threads as usize,
            exact: request.exact,
        })
    }
}

impl From<Ending> for Reply {
    fn from((result, elapsed): Ending) -> Self {
        let solved_by = result.as_ref().map_or("", Answer::solved_by).into();
        let (status, message, solution, fractions) = match result {
            Ok(Answer::Doubles(solution)) => {
                (Status::Ok, String::new(), Some(solution), Vec::new())
            }
            Ok(Answer::Fractions(answer)) => (Status::Ok, answer.note, None, answer.values),
            Err(error) => (error.status, error.message, error.estimates.map(|it| *it), Vec::new()),
        };
        let (status, solution) = (v1::Status::from(status).into(), solution.map(Into::into));
        let fractions = fractions.into_iter().map(|it| WireFraction {
            measure: it.measure.into(),
            station: it.station.map(|index| index as u64),
            class: it.class.map(|index| index as u64),
            value: it.value,
        });
        Self {
            outcome: Some(v1::Outcome { status, message, solution, ..Default::default() }),
            fractions: fractions.collect(),
            solved_by,
            ..Self::progress(elapsed, None)
        }
    }
}

impl Reply {
    pub fn progress(elapsed: Duration, done: Option<f64>) -> Self {
        Self { elapsed_ns: elapsed.as_nanos() as u64, done, ..Self::default() }
    }

    pub fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.elapsed_ns)
    }

    /// How the solve ended, if it has.
    pub fn into_result(self) -> io::Result<Option<Result<Answer, SolveError>>> {
        let Some(outcome) = self.outcome else { return Ok(None) };
        let status = Status::try_from(outcome.status()).map_err(io::Error::other)?;
        let solution = outcome.solution.map(Solution::try_from).transpose();
        let fractions = self.fractions.into_iter().map(|it| {
            let [station, class] = [it.station, it.class].map(|at| at.map(|index| index as usize));
            // A few bytes for each fraction that is printed.
            Fraction::new(it.measure.leak(), station, class, it.value)
        });
        Ok(Some(match (status, solution.map_err(io::Error::other)?) {
            (Status::Ok, Some(solution)) => Ok(Answer::Doubles(solution)),
            (Status::Ok, None) => Ok(Answer::Fractions(Fractions::new(
                fractions.collect(),
                self.solved_by,
                outcome.message,
            ))),
            (_, estimates) => {
                let mut error = SolveError::new(status, outcome.message);
                error.estimates = estimates.map(Box::new);
                Err(error)
            }
        }))
    }
}
