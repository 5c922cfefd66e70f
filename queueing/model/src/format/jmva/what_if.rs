//! Turns a what-if analysis into the settings of each of its cases.

use super::{Warnings, numbers, product};
use crate::{
    Class, Decimal, InputError, Load, Model, Network, Setting, Station, SweepKey,
    decimal::whole,
    input::{suggest, xml::Element},
};

type Step = fn(&WhatIf, &Decimal) -> Result<Vec<Setting>, InputError>;

const TYPES: &[(&str, Step)] = &[
    ("Arrival Rates", arrival_rates),
    ("Customer Numbers", populations),
    ("Number of Customers", populations),
    ("Population Mix", mix),
    ("Service Demands", demands),
    ("Number of Servers", servers),
];

/// How far from a whole number JMT lets a population be, as its steps are computed in doubles.
const WHOLE_WITHIN: f64 = 1e-8;

struct WhatIf<'a> {
    element: Element<'a>,
    network: &'a Network,
    /// With no class, a value is a factor for all of them.
    class: Option<usize>,
    station: Option<&'a Station>,
}

pub(super) fn read(
    element: Element,
    network: &Network,
    warnings: &mut Warnings,
) -> Result<Vec<Vec<Setting>>, InputError> {
    element.allow(&["type", "values", "className", "stationName"], &[])?;
    let kind = element.attribute("type")?;
    let Some((_, step)) = TYPES.iter().find(|(known, _)| known.eq_ignore_ascii_case(kind.trim()))
    else {
        let hint = suggest(kind, TYPES.iter().map(|&(known, _)| known));
        return Err(element.error(format_args!("the type `{kind}` is not supported; {hint}")));
    };
    let named = element.optional_attribute("className").filter(|name| !name.is_empty());
    let class = network.classes.iter().position(|class| Some(&*class.name) == named);
    if let (Some(name), None) = (named, class) {
        let message =
            format_args!("there is no class `{name}`; as in JMT, the values are factors for all");
        warnings.add("what-if class", element, message);
    }
    let named = element.optional_attribute("stationName");
    let station = network.stations.iter().find(|station| Some(&*station.name) == named);

    let values = numbers(element, element.attribute("values")?)?;
    if values.len() * network.classes.len() > Model::MAX_DEMANDS {
        return Err(element.error("values times classes may be at most a million"));
    }
    let what_if = WhatIf { element, network, class, station };
    let cases: Vec<_> =
        values.iter().map(|value| step(&what_if, value)).collect::<Result<_, _>>()?;
    let resized = matches!(cases[0][0].key, SweepKey::ClassPopulation(_));
    if resized && network.stations.iter().any(|station| !station.speeds.is_empty()) {
        let message = "JMT refuses this with an `ldstation`; here the last of its times holds on";
        warnings.add("what-if length", element, message);
    }
    Ok(cases)
}

impl WhatIf<'_> {
    /// A setting for the named class, or else for each class that has a `load` to multiply.
    fn loads(
        &self,
        value: &Decimal,
        kind: &str,
        load: fn(&Class) -> Option<Decimal>,
        setting: impl Fn(String, Decimal) -> Result<Setting, InputError>,
    ) -> Result<Vec<Setting>, InputError> {
        if let Some(class) = self.class.map(|index| &self.network.classes[index]) {
            let wrong = || self.element.error(format_args!("class `{}` is not {kind}", class.name));
            load(class).ok_or_else(wrong)?;
            return Ok(vec![setting(class.name.clone(), value.clone())?]);
        }
        let mut settings = Vec::new();
        for class in &self.network.classes {
            if let Some(load) = load(class) {
                settings.push(setting(class.name.clone(), product(self.element, &load, value)?)?);
            }
        }
        if settings.is_empty() {
            return Err(self.element.error(format_args!("the model has no {kind} class")));
        }
        Ok(settings)
    }

    fn whole_customers(&self, customers: f64) -> Result<Decimal, InputError> {
        let whole = (customers - customers.round()).abs() <= WHOLE_WITHIN;
        let rounded = Decimal::try_from(customers.round()).ok();
        rounded.filter(|_| whole && customers <= Model::MAX_POPULATION as f64).ok_or_else(|| {
            self.element.error(format_args!(
                "gives {customers:?} customers, not a whole number up to 10^15"
            ))
        })
    }

    /// The named station, which must not be load-dependent.
    fn station(&self) -> Result<&Station, InputError> {
        let name = self.element.attribute("stationName")?;
        let cause = match self.station {
            Some(station) if station.speeds.is_empty() => return Ok(station),
            Some(_) => format!("this type is not supported on the `ldstation` `{name}`"),
            None => {
                let names = self.network.stations.iter().map(|station| &*station.name);
                format!("there is no station `{name}`; {}", suggest(name, names))
            }
        };
        Err(self.element.error(cause))
    }
}

fn arrival_rates(what_if: &WhatIf, value: &Decimal) -> Result<Vec<Setting>, InputError> {
    let rate = |class: &Class| match &class.load {
        Load::Open(rate) => Some(rate.clone()),
        Load::Closed(_) => None,
    };
    what_if.loads(value, "open", rate, |name, value| {
        Ok(Setting { key: SweepKey::ArrivalRate(name), value })
    })
}

fn populations(what_if: &WhatIf, value: &Decimal) -> Result<Vec<Setting>, InputError> {
    let customers = |class: &Class| Decimal::try_from(class.population()? as f64).ok();
    what_if.loads(value, "closed", customers, |name, customers| {
        Ok(Setting {
            key: SweepKey::ClassPopulation(name),
            value: what_if.whole_customers(customers.value())?,
        })
    })
}

fn mix(what_if: &WhatIf, value: &Decimal) -> Result<Vec<Setting>, InputError> {
    let WhatIf { element, network, .. } = what_if;
    let is_closed = |class: &&Class| class.population().is_some();
    let class = what_if.class.map(|index| &network.classes[index]).filter(is_closed);
    let class = class.filter(|_| network.classes.iter().filter(is_closed).count() == 2);
    let class = class.ok_or_else(|| {
        element.error("`Population Mix` needs exactly two closed classes, and one as `className`")
    })?;
    if *value != 1.into() && value.value() >= 1.0 {
        return Err(element.error(format_args!("expected a fraction from 0 to 1, found `{value}`")));
    }
    what_if.whole_customers(value.value() * network.population() as f64)?;
    Ok(vec![Setting { key: SweepKey::Mix(class.name.clone()), value: value.clone() }])
}

fn demands(what_if: &WhatIf, value: &Decimal) -> Result<Vec<Setting>, InputError> {
    let station = what_if.station()?;
    let Some(index) = what_if.class else {
        return Ok(vec![Setting {
            key: SweepKey::Scale(station.name.clone()),
            value: value.clone(),
        }]);
    };
    // A class that never comes here asks for nothing, whatever its service time.
    let value = if station.visits_of(index) > 0.0 { value.clone() } else { 0.into() };
    let class = what_if.network.classes[index].name.clone();
    Ok(vec![Setting { key: SweepKey::Demand { station: station.name.clone(), class }, value }])
}

fn servers(what_if: &WhatIf, value: &Decimal) -> Result<Vec<Setting>, InputError> {
    whole(value, 1..=u32::MAX.into()).map_err(|cause| what_if.element.error(cause))?;
    let key = SweepKey::Servers(what_if.station()?.name.clone());
    Ok(vec![Setting { key, value: value.clone() }])
}
