//! `--format csv`: the columns of `measures.csv`.

use std::io::{self, Write};

use qnlab_coordinator::MeasuresWriter;
use qnlab_solvers::{Fractions, Status};

use super::{Answer, Outcome, Printer};
use crate::error::tell;

impl<W: Write> Printer for MeasuresWriter<W> {
    fn print(&mut self, outcome: &Outcome) -> io::Result<()> {
        let (case, Outcome { solver, model, .. }) = (outcome.case.to_string(), outcome);
        // The note may warn of an answer, and has no column. Those of other statuses are shown already.
        if let (Status::Ok, Ok(answer)) = (outcome.status, &outcome.result)
            && !answer.is_exact()
            && !answer.note().is_empty()
        {
            tell(format_args!("note: case {case}, `{solver}`: {}", answer.note()));
        }
        match &outcome.result {
            Ok(Answer::Doubles(solution)) => self.write(&case, solver, model, solution)?,
            Ok(Answer::Fractions(Fractions { values: fractions, .. })) => {
                self.write_fractions(&case, solver, model, fractions)?
            }
            Err(_) => {}
        }
        self.flush()
    }
}
