//! The assignments that open a file, and the sweep that their lists make.

use super::{Reader, tokens::Token};
use crate::{
    Decimal, InputError, Model, Setting, SweepKey,
    decimal::whole,
    layered::variable::{Place, Variable},
};

const MAX_VARIABLES: usize = 1_000;
const MAX_CASES: usize = 10_000;
const MAX_SETTINGS: usize = 1_000_000;

/// A variable as the file defines and uses it.
pub(super) struct Assignment<'a> {
    name: Token<'a>,
    /// At least one. The model takes the first.
    values: Vec<Decimal>,
    is_list: bool,
    places: Vec<Place>,
}

impl<'a> Reader<'a> {
    pub(super) fn assignments(&mut self) -> Result<(), InputError> {
        while self.tokens.peek().is_variable() {
            let name = self.tokens.take("a variable")?;
            if self.tokens.peek().text == "," {
                return Err(self.tokens.unsupported(name, "LQX expressions"));
            }
            self.tokens.expect("=", "`=`")?;
            let is_list = self.tokens.accept("[")?;
            let values = if is_list { self.list()? } else { vec![self.constant()?] };
            if name.text.len() == 1 || name.text.len() > 200 {
                return Err(self.tokens.error(name, "a variable needs a name of 1 to 199 bytes"));
            }
            if self.assignments.len() == MAX_VARIABLES {
                let cause = format!("a file may have at most {MAX_VARIABLES} variables");
                return Err(self.tokens.error(name, cause));
            }
            if self.assigned.insert(name.text, self.assignments.len()).is_some() {
                return Err(self.tokens.error(name, format!("`{}` is defined twice", name.text)));
            }
            self.listed += values.len();
            if self.listed > 10 * MAX_CASES {
                return Err(self.too_many_cases(name));
            }
            self.assignments.push(Assignment { name, values, is_list, places: Vec::new() });
        }
        Ok(())
    }

    /// What follows `[`: `1, 2, 5]`, or `first : last, step]`.
    fn list(&mut self) -> Result<Vec<Decimal>, InputError> {
        let mut values = vec![self.constant()?];
        if self.tokens.accept(":")? {
            let last = self.constant()?;
            self.tokens.expect(",", "`,` and the range's step")?;
            let step = self.constant()?;
            let at = self.tokens.last;
            if step.is_zero() || last.value() < values[0].value() {
                return Err(self.tokens.error(at, "a range must rise, by a step above zero"));
            }
            loop {
                let next = values[values.len() - 1].plus(&step);
                let next = next.map_err(|cause| self.tokens.error(at, cause))?;
                if next.value() > last.value() {
                    break;
                } else if values.len() == MAX_CASES {
                    return Err(self.too_many_cases(at));
                }
                values.push(next);
            }
        } else {
            while self.tokens.accept(",")? {
                if values.len() == MAX_CASES {
                    return Err(self.too_many_cases(self.tokens.last));
                }
                values.push(self.constant()?);
            }
        }
        self.tokens.expect("]", "`]`")?;
        Ok(values)
    }

    fn too_many_cases(&self, at: Token) -> InputError {
        let cause =
            format!("a file's lists may make at most {MAX_CASES} cases; sweep in an experiment");
        self.tokens.error(at, cause)
    }

    pub(super) fn constant(&mut self) -> Result<Decimal, InputError> {
        let token = self.tokens.take("a number")?;
        if token.text.contains(['$', '*', '/']) || self.tokens.peek().text == "(" {
            return Err(self.tokens.unsupported(token, "LQX expressions"));
        }
        self.number(token)
    }

    pub(super) fn number(&self, token: Token) -> Result<Decimal, InputError> {
        if !token.is_value() {
            return Err(self.tokens.unexpected(token, "a number that is not negative"));
        }
        let number: Decimal =
            token.text.parse().map_err(|cause| self.tokens.error(token, cause))?;
        if number.value() < 0.0 {
            return Err(self
                .tokens
                .error(token, format!("must not be negative, found `{number}`")));
        }
        Ok(number)
    }

    /// Gives a place the value of a number or a variable.
    pub(super) fn fill(&mut self, place: Place, token: Token) -> Result<(), InputError> {
        let value = if token.is_variable() {
            let Some(&at) = self.assigned.get(token.text) else {
                let cause =
                    format!("`{0:.40}` has no value; open the file with `{0:.40} = …`", token.text);
                return Err(self.tokens.error(token, cause));
            };
            self.assignments[at].places.push(place);
            self.assignments[at].values[0].clone()
        } else {
            self.number(token)?
        };
        self.network.set(place, &value).map_err(|cause| self.tokens.error(token, cause))
    }

    /// The numbers that variables stand for.
    pub(super) fn variable_places(&self) -> Vec<Place> {
        self.assignments.iter().flat_map(|variable| &variable.places).copied().collect()
    }

    /// Hands the variables to the network, which is valid, and lists the cases. The last list varies fastest.
    pub(super) fn sweep(&mut self) -> Result<Vec<Vec<Setting>>, InputError> {
        let (used, idle): (Vec<_>, Vec<_>) =
            self.assignments.drain(..).partition(|variable| !variable.places.is_empty());
        for Assignment { name, .. } in idle {
            self.warn(format_args!(
                "`{}` stands for nothing in the model, and has no effect",
                name.text
            ));
        }
        self.network.variables = (used.iter())
            .map(|used| Variable { name: used.name.text.into(), places: used.places.clone() })
            .collect();
        let lists: Vec<_> = used.iter().filter(|variable| variable.is_list).collect();
        let Some(first) = lists.first() else { return Ok(Vec::new()) };
        let mut count = 1;
        for list in &lists {
            count *= list.values.len();
            if count > MAX_CASES || count * lists.len() > MAX_SETTINGS {
                return Err(self.too_many_cases(list.name));
            }
            if self.network.is_count(list.name.text) {
                let mut wholes = list.values.iter().map(|value| whole(value, 0..=u32::MAX.into()));
                if let Some(cause) = wholes.find_map(Result::err) {
                    return Err(self
                        .tokens
                        .error(list.name, format!("{}: {cause}", list.name.text)));
                }
            }
        }
        // Every other rule is hardest to meet with all values least, or all greatest.
        let model = Model::from(self.network.clone());
        for sign in [1.0, -1.0] {
            let extremes = lists.iter().filter_map(|list| {
                let order =
                    |a: &&Decimal, b: &&Decimal| (sign * a.value()).total_cmp(&(sign * b.value()));
                Some(list.setting(list.values.iter().min_by(order)?))
            });
            model.with_settings(&extremes.collect::<Vec<_>>()).map_err(|error| {
                let key = error.key.as_ref().map(ToString::to_string);
                let list = lists.iter().find(|list| Some(list.name.text) == key.as_deref());
                self.tokens.error(list.unwrap_or(first).name, format!("in the sweep, {error}"))
            })?;
        }
        let case = |index: usize| {
            let mut stride = count;
            let settings = lists.iter().map(|list| {
                stride /= list.values.len();
                list.setting(&list.values[index / stride % list.values.len()])
            });
            settings.collect()
        };
        Ok((0..count).map(case).collect())
    }
}

impl Assignment<'_> {
    fn setting(&self, value: &Decimal) -> Setting {
        Setting { key: SweepKey::Variable(self.name.text.into()), value: value.clone() }
    }
}
