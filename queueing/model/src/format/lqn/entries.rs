//! The statements that describe entries.

use super::{
    Reader,
    tokens::{END, Token},
};
use crate::{
    InputError,
    layered::{Call, Part, Phase, check::MAX_CALLS, variable::Place},
};

impl<'a> Reader<'a> {
    /// `LETTER ENTRY [CALLEE] VALUE… -1`, or `a ENTRY RATE`.
    pub(super) fn entry_statement(&mut self, first: Token<'a>) -> Result<(), InputError> {
        let letter = first.text;
        let unsupported = |features| Err(self.tokens.unsupported(first, features));
        match letter {
            "s" | "c" | "Z" | "f" | "a" | "y" | "z" | "F" => {}
            "A" => return unsupported("activity graphs"),
            "p" => return unsupported("priorities"),
            "H" | "M" => return unsupported("histograms and limits of service times"),
            "P" | "V" | "R" | "U" | "W" | "X" => return unsupported("semaphores and locks"),
            _ => {
                let what = "one of s, c, Z, f, a, y, z and F, or `-1` to end the entries";
                return Err(self.tokens.unexpected(first, what));
            }
        }
        let entry = self.refer("entry")?;
        let callee = matches!(letter, "y" | "z" | "F").then(|| self.refer("entry")).transpose()?;
        self.origins.entry(Part::Entry(entry)).or_insert(first);
        if self.statements.insert((entry, callee, letter), first).is_some() {
            return Err(self
                .tokens
                .error(first, format!("this `{letter}` statement repeats an earlier one")));
        } else if self.statements.len() > MAX_CALLS {
            return Err(self
                .tokens
                .error(first, format!("a file may have at most {MAX_CALLS} statements")));
        }
        if letter == "a" {
            let rate = self.tokens.take("an arrival rate")?;
            return self.fill(Place::ArrivalRate(entry), rate);
        }
        for phase in 0..if letter == "F" { 1 } else { 3 } {
            if phase > 0 && !self.tokens.peek().is_value() {
                break;
            }
            let value = self.tokens.take("a number")?;
            self.entry_value(letter, entry, callee, phase, value)?;
        }
        self.tokens.expect(END, "`-1` to end the values")
    }

    /// LQNS makes no phase for a zero, and so loses a variability of 0 that comes first.
    pub(super) fn warn_of_early_constants(&mut self) {
        let entries = &self.network.entries;
        let mut early = self.early_constants.iter();
        if let Some(&(entry, _)) =
            early.find(|&&(at, phase)| entries[at].phases[phase].demand > 0.0)
        {
            self.warn(format!(
                "entry `{}` has its `c` of 0 before its `s`; here the demand is constant, but LQNS \
                 leaves it exponential unless `s` comes first",
                entries[entry].name
            ));
        }
    }

    fn entry_value(
        &mut self,
        letter: &str,
        entry: usize,
        callee: Option<usize>,
        phase: usize,
        value: Token,
    ) -> Result<(), InputError> {
        // Files pad their lists with the default, which makes no phase and no call.
        let default = if letter == "c" { 1.0 } else { 0.0 };
        if !value.is_variable() && self.number(value)?.value() == default {
            return Ok(());
        }
        let described = &mut self.network.entries[entry];
        let is_new = described.phases.get(phase).is_none_or(|known| *known == Phase::default());
        if letter == "c" && is_new && value.text.parse() == Ok(0.0) {
            self.early_constants.push((entry, phase));
        }
        if described.phases.len() <= phase {
            described.phases.resize(phase + 1, Phase::default());
        }
        let place = match (letter, callee) {
            ("F", Some(callee)) => {
                described.forwards.push((callee, 0.0));
                Place::Forward { entry, index: described.forwards.len() - 1 }
            }
            (_, Some(callee)) => {
                let calls = &mut described.phases[phase].calls;
                calls.push(Call { entry: callee, count: 0.0, synchronous: letter == "y" });
                Place::Calls { entry, phase, index: calls.len() - 1 }
            }
            ("s", _) => Place::Demand { entry, phase },
            ("c", _) => Place::Variability { entry, phase },
            ("Z", _) => Place::Pause { entry, phase },
            _ if value.text == "1" => {
                described.phases[phase].deterministic = true;
                return Ok(());
            }
            _ => return Err(self.tokens.unexpected(value, "0 (stochastic) or 1 (deterministic)")),
        };
        self.fill(place, value)
    }
}
