//! The declarations of processors and tasks.

use super::{
    Reader,
    tokens::{END, Token},
};
use crate::{
    Discipline, InputError, Servers,
    layered::{Entry, Part, Phase, Processor, Task, variable::Place},
};

const REPLICATION: &str = "replication, fan-in and fan-out";

impl<'a> Reader<'a> {
    /// `p NAME SCHEDULING [QUANTUM] [m CORES | i]`
    pub(super) fn processor(&mut self, first: Token<'a>) -> Result<(), InputError> {
        match first.text {
            "p" => {}
            "d" => return Err(self.tokens.unsupported(first, "communication delays")),
            _ => return Err(self.tokens.unexpected(first, "`p`, or `-1` to end the processors")),
        }
        let index = self.network.processors.len();
        let mut processor = Processor::new(self.declare("processor", index)?);
        let what = "the scheduling `f`, `s` or `i`";
        let flag = self.tokens.take(what)?;
        match flag.text {
            "f" | "i" => {}
            "s" => processor.discipline = Discipline::ProcessorSharing,
            "h" | "p" | "H" | "P" => return Err(self.tokens.unsupported(flag, "priorities")),
            "c" => return Err(self.tokens.unsupported(flag, "fair-share processors")),
            "r" => return Err(self.tokens.unsupported(flag, "processors with random scheduling")),
            _ => return Err(self.tokens.unexpected(flag, what)),
        }
        // Files give a quantum to any processor, though only a shared one has a use for it.
        if self.tokens.peek().is_value() {
            let quantum = self.tokens.take("a quantum")?;
            self.quanta.extend(quantum.text.parse().ok().map(|quantum| (index, quantum)));
        }
        self.network.processors.push(processor);
        self.origins.insert(Part::Processor(index), first);
        let mut multiplicity = Multiplicity::of(flag);
        loop {
            match self.tokens.peek().text {
                "m" | "i" => self.multiplicity(&mut multiplicity)?,
                "r" => self.only_default(1.0, REPLICATION)?,
                "R" => self.only_default(1.0, "processor speed factors")?,
                _ => break,
            }
        }
        match multiplicity {
            Multiplicity::Unstated => {}
            Multiplicity::Infinite => self.network.processors[index].servers = Servers::Infinite,
            Multiplicity::Finite(count) => self.fill(Place::Cores(index), count)?,
        }
        Ok(())
    }

    /// `t NAME KIND ENTRY… -1 PROCESSOR [z THINK] [m THREADS | i]`
    pub(super) fn task(&mut self, first: Token<'a>) -> Result<(), InputError> {
        match first.text {
            "t" => {}
            "I" | "O" => return Err(self.tokens.unsupported(first, REPLICATION)),
            _ => return Err(self.tokens.unexpected(first, "`t`, or `-1` to end the tasks")),
        }
        let index = self.network.tasks.len();
        let name = self.declare("task", index)?;
        let flag = self.task_kind()?;
        while !self.tokens.accept(END)? {
            let name = self.declare("entry", self.network.entries.len())?;
            let phases = vec![Phase::default()];
            self.network.entries.push(Entry { name, task: index, phases, ..Entry::default() });
        }
        let mut task = Task::new(name, self.refer("processor")?);
        task.think = (flag.text == "r").then_some(0.0);
        self.network.tasks.push(task);
        self.origins.insert(Part::Task(index), first);
        let (mut multiplicity, mut thinks) = (Multiplicity::of(flag), false);
        loop {
            let option = self.tokens.peek();
            match option.text {
                "m" | "i" => self.multiplicity(&mut multiplicity)?,
                "z" if thinks => return Err(self.tokens.error(option, "`z` is given twice")),
                "z" if flag.text == "r" => {
                    self.tokens.take("`z`")?;
                    let think = self.tokens.take("a think time")?;
                    self.fill(Place::Think(index), think)?;
                    thinks = true;
                }
                "z" => self.only_default(0.0, "think times of tasks other than reference tasks")?,
                "r" => self.only_default(1.0, REPLICATION)?,
                "q" => self.only_default(0.0, "limits on a task's queue")?,
                "g" => return Err(self.tokens.unsupported(option, "processor groups")),
                "T" => return Err(self.tokens.unsupported(option, "semaphores and locks")),
                "0" => _ = self.tokens.take("a priority")?,
                _ if option.is_value() => {
                    return Err(self.tokens.unsupported(option, "priorities"));
                }
                _ => break,
            }
        }
        match multiplicity {
            Multiplicity::Unstated => {}
            Multiplicity::Infinite => self.network.tasks[index].threads = Servers::Infinite,
            Multiplicity::Finite(count) => self.fill(Place::Threads(index), count)?,
        }
        Ok(())
    }

    fn task_kind(&mut self) -> Result<Token<'a>, InputError> {
        let what = "the kind of task `r`, `n`, `f` or `i`";
        let flag = self.tokens.take(what)?;
        let features = match flag.text {
            "r" | "n" | "f" | "i" => return Ok(flag),
            "h" | "p" => "priorities",
            "P" => "polling tasks",
            "S" | "W" => "semaphore and lock tasks",
            "b" | "u" => "bursty and uniform reference tasks",
            _ => return Err(self.tokens.unexpected(flag, what)),
        };
        Err(self.tokens.unsupported(flag, features))
    }

    /// `m COUNT` or `i`
    fn multiplicity(&mut self, stated: &mut Multiplicity<'a>) -> Result<(), InputError> {
        let option = self.tokens.take("`m` or `i`")?;
        let count = if option.text == "m" { self.tokens.take("a multiplicity")? } else { option };
        let infinite = option.text == "i" || count.text == "@infinity";
        *stated = match *stated {
            Multiplicity::Unstated | Multiplicity::Infinite if infinite => Multiplicity::Infinite,
            Multiplicity::Unstated => Multiplicity::Finite(count),
            _ => return Err(self.tokens.error(option, "the multiplicity is given twice")),
        };
        Ok(())
    }

    /// Takes an option whose value makes it do nothing, and refuses any other.
    fn only_default(&mut self, default: f64, features: &str) -> Result<(), InputError> {
        let option = self.tokens.take("an option")?;
        let value = self.tokens.take("a number")?;
        if value.is_variable() || self.number(value)?.value() != default {
            return Err(self.tokens.unsupported(option, features));
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Multiplicity<'a> {
    Unstated,
    Finite(Token<'a>),
    Infinite,
}

impl Multiplicity<'_> {
    fn of(scheduling: Token) -> Self {
        if scheduling.text == "i" { Self::Infinite } else { Self::Unstated }
    }
}
