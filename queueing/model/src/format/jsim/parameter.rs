//! JSIM's parameters, which are the arguments of Java constructors written out as XML.

use super::{Names, Result};
use crate::{Decimal, InputError, Model, decimal::whole, input::xml::Element};

/// The Java class of a parameter, without its package.
pub(super) fn kind(parameter: Element<'_>) -> &str {
    let path = parameter.optional_attribute("classPath").unwrap_or_default();
    path.rsplit('.').next().unwrap_or_default().trim()
}

pub(super) fn unsupported(noun: &str, parameter: Element) -> InputError {
    parameter.error(format_args!("the {noun} `{}` is not supported", kind(parameter)))
}

/// The parameters of a section, by name.
pub(super) struct Parameters<'a> {
    section: Element<'a>,
    all: Vec<(&'a str, Element<'a>)>,
}

impl<'a> Parameters<'a> {
    /// Refuses any that is not `known`, or comes twice.
    pub fn of(section: Element<'a>, known: &[&str]) -> Result<Self> {
        section.allow(&["className"], &["parameter"])?;
        let mut parameters = Self { section, all: Vec::new() };
        for parameter in section.children() {
            let name = parameter.attribute("name")?;
            if !known.contains(&name) {
                return Err(
                    parameter.error(format_args!("the parameter `{name}` is not supported"))
                );
            }
            if parameters.optional(name).is_some() {
                return Err(parameter.error(format_args!("`{name}` is given twice")));
            }
            parameters.all.push((name, parameter));
        }
        Ok(parameters)
    }

    pub fn optional(&self, name: &str) -> Option<Element<'a>> {
        self.all.iter().find(|(known, _)| *known == name).map(|&(_, parameter)| parameter)
    }

    pub fn required(&self, name: &str) -> Result<Element<'a>> {
        let missing = || self.section.error(format_args!("needs the parameter `{name}`"));
        self.optional(name).ok_or_else(missing)
    }
}

/// The items of an array.
pub(super) fn items(array: Element<'_>) -> Result<Vec<Element<'_>>> {
    array.allow(&["name", "classPath", "array"], &["subParameter"])?;
    Ok(array.children().collect())
}

/// The arguments of a constructor, which JSIM takes by position.
pub(super) fn arguments<const N: usize>(parameter: Element<'_>) -> Result<[Element<'_>; N]> {
    items(parameter)?.try_into().map_err(|found: Vec<_>| {
        let (kind, found) = (kind(parameter), found.len());
        parameter.error(format_args!("`{kind}` takes {N} parameters, found {found}"))
    })
}

/// Reads an array in which each item follows the `refClass` that it is for, in the order of the classes.
/// Some programs leave out every `refClass`, and then positions decide.
pub(super) fn per_class<'a, T>(
    array: Element<'a>,
    classes: &Names,
    mut read: impl FnMut(usize, Element<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    array.allow(&["name", "classPath", "array"], &["refClass", "subParameter"])?;
    let unlabelled: Vec<_> =
        array.children().take_while(|item| item.name() != "refClass").collect();
    if unlabelled.len() == classes.len() && array.children().count() == classes.len() {
        return unlabelled.into_iter().enumerate().map(|(class, item)| read(class, item)).collect();
    }
    let mut found = vec![None; classes.len()];
    let mut children = array.children();
    while let Some(label) = children.next() {
        let item = children.next().filter(|item| item.name() == "subParameter");
        if label.name() != "refClass" || item.is_none() {
            return Err(label.error("expected a `refClass` and then its `subParameter`"));
        }
        let name = label.text();
        if std::mem::replace(&mut found[classes.find(label, &name)?], item).is_some() {
            return Err(label.error(format_args!("class `{name}` is given twice")));
        }
    }
    let read_class = |(class, item): (usize, Option<_>)| {
        let name = classes.in_order[class];
        read(
            class,
            item.ok_or_else(|| array.error(format_args!("has nothing for class `{name}`")))?,
        )
    };
    found.into_iter().enumerate().map(read_class).collect()
}

/// The strategy that every class has.
pub(super) fn common_strategy<'a>(array: Element<'a>, classes: &Names) -> Result<Element<'a>> {
    let all = per_class(array, classes, |_, item| arguments::<0>(item).map(|_| item))?;
    let first = *all.first().ok_or_else(|| array.error("needs a class"))?;
    match all.into_iter().find(|&other| kind(other) != kind(first)) {
        None => Ok(first),
        Some(other) => Err(other.error(format_args!(
            "`{}` for one class and `{}` for another is not supported",
            kind(first),
            kind(other)
        ))),
    }
}

pub(super) fn text(parameter: Element) -> Result<String> {
    parameter.allow(&["name", "classPath", "array"], &["value"])?;
    Ok(parameter.child("value")?.text().trim().into())
}

pub(super) fn is_null(parameter: Element) -> bool {
    parameter.children().all(|child| child.name() == "value")
        && text(parameter).is_ok_and(|text| text == "null")
}

pub(super) fn number(parameter: Element) -> Result<f64> {
    Ok(parameter.number(&text(parameter)?)?.value())
}

pub(super) fn signed(parameter: Element) -> Result<f64> {
    Ok(text(parameter)?.parse::<Decimal>().map_err(|cause| parameter.error(cause))?.value())
}

pub(super) fn probability(parameter: Element) -> Result<f64> {
    match number(parameter)? {
        chance @ ..=1.0 => Ok(chance),
        other => Err(parameter.error(format_args!("expected at most 1, found `{other}`"))),
    }
}

pub(super) fn count(parameter: Element) -> Result<u32> {
    let number = parameter.number(&text(parameter)?)?;
    Ok(whole(&number, 0..=u32::MAX.into()).map_err(|cause| parameter.error(cause))? as u32)
}

/// A number of customers, where -1 means any number.
pub(super) fn limit(place: Element, written: &str) -> Result<Option<u64>> {
    if written.trim().parse() == Ok(-1.0) {
        return Ok(None);
    }
    let customers = whole(&place.number(written)?, 0..=Model::MAX_POPULATION);
    customers.map(Some).map_err(|cause| place.error(cause))
}

pub(super) fn boolean(place: Element, written: &str) -> Result<bool> {
    let parsed = written.trim().to_ascii_lowercase().parse();
    parsed.map_err(|_| place.error(format_args!("expected `true` or `false`, found `{written}`")))
}

/// Refuses a feature, unless the parameter has the value that switches it off.
pub(super) fn placeholder(parameter: Element, off: f64, feature: &str) -> Result<()> {
    if signed(parameter)? == off {
        return Ok(());
    }
    Err(parameter.error(format_args!("{feature} is not supported")))
}

/// Scales chances to add up to 1, as JSIM's editor does, unless they are all zero.
pub(super) fn normalize<'a>(chances: impl IntoIterator<Item = &'a mut f64>) {
    let chances: Vec<_> = chances.into_iter().collect();
    let total: f64 = chances.iter().map(|chance| **chance).sum();
    if total > 0.0 {
        chances.into_iter().for_each(|chance| *chance /= total);
    }
}
