//! A network from the arrays that a Python caller gives, with the keys of a program's request.

use qnlab_model::{Class, Decimal, Model, Network, Servers, Station};
use serde_json::Value;

/// A list of one may be given as its item.
#[derive(serde::Deserialize)]
pub struct Arrays {
    demand: Option<Value>,
    population: Option<Value>,
    think: Option<Value>,
    servers: Option<Value>,
    arrival_rate: Option<Value>,
}

impl Arrays {
    /// Classes are named C1, C2 and so on, and stations S1, S2, as in a generated model.
    pub fn model(&self) -> Result<Model, String> {
        let demand = items(self.demand.as_ref().ok_or("`demand` is missing")?);
        let loads = self.population.as_ref().or(self.arrival_rate.as_ref());
        let classes = items(loads.ok_or("`population` or `arrival_rate` is missing")?).len();
        let per_class = |key, given| list(key, given, (classes, "classes"), decimal);
        let (think, rate) =
            (per_class("think", &self.think)?, per_class("arrival_rate", &self.arrival_rate)?);
        let population = list("population", &self.population, (classes, "classes"), whole)?;
        let servers = list("servers", &self.servers, (demand.len(), "stations"), servers)?;

        let class = |r: usize| {
            let (name, zero) = (format!("C{}", r + 1), Decimal::from(0));
            let [think, rate] = [&think, &rate].map(|it| it.get(r).unwrap_or(&zero).clone());
            let mut class = match population.get(r) {
                Some(&population) if rate.is_zero() => Class::closed(name, population, zero),
                Some(1..) => {
                    return Err(format!(
                        "`population[{r}]` and `arrival_rate[{r}]` are both above 0"
                    ));
                }
                _ => Class::open(name, rate),
            };
            class.think = think;
            Ok(class)
        };
        let station = |(k, row): (usize, &Value)| {
            let demand =
                list(&format!("demand[{k}]"), &Some(row.clone()), (classes, "classes"), decimal)?;
            let mut station = Station::new(format!("S{}", k + 1), demand);
            station.servers = servers.get(k).copied().unwrap_or(Servers::Finite(1));
            Ok(station)
        };
        let model = Model::from(Network::new(
            (0..classes).map(class).collect::<Result<_, String>>()?,
            demand.iter().enumerate().map(station).collect::<Result<_, String>>()?,
        ));
        model.validate().map_err(|error| error.to_string())?;
        Ok(model)
    }
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// Empty if it is not given.
fn list<T>(
    key: &str,
    given: &Option<Value>,
    (length, of): (usize, &str),
    read: fn(&Value) -> Result<T, &'static str>,
) -> Result<Vec<T>, String> {
    let Some(items) = given.as_ref().map(items) else { return Ok(Vec::new()) };
    if items.len() != length {
        return Err(format!(
            "`{key}` has length {}, and must have a number for each of the {length} {of}",
            items.len()
        ));
    }
    let read = |(at, item)| {
        read(item).map_err(|wanted| format!("`{key}[{at}]` must be {wanted}, not {item}"))
    };
    items.iter().enumerate().map(read).collect()
}

fn decimal(value: &Value) -> Result<Decimal, &'static str> {
    value.as_f64().and_then(|it| it.try_into().ok()).ok_or("a number")
}

fn whole(value: &Value) -> Result<u64, &'static str> {
    let whole = value.as_f64().filter(|it| it.fract() == 0.0 && *it >= 0.0);
    whole.map(|it| it as u64).ok_or("a whole number that is not negative")
}

fn servers(value: &Value) -> Result<Servers, &'static str> {
    if value.is_null() {
        return Ok(Servers::Infinite);
    }
    let count = whole(value).ok().and_then(|it| it.try_into().ok());
    count.map(Servers::Finite).ok_or("a whole number, or None for a delay")
}
