//! Which points of a product of axes a group has: all, or with `zip` those at which paired axes are in step.

use qnlab_model::{
    InputError,
    input::{Node, suggest},
};

use super::axis::{Cursor, product};

#[derive(Clone, Debug)]
pub(super) struct Points {
    /// Each by its column's name, with its length. The last varies fastest.
    axes: Vec<(String, u64)>,
    /// For each axis, the last of those that it is paired with, or else itself. Empty if none are paired.
    leaders: Vec<usize>,
    count: u64,
}

impl Points {
    /// `zip` is a list of axes, or a list of such lists.
    pub fn read(axes: Vec<(String, u64)>, zip: Option<Node>) -> Result<Self, InputError> {
        let mut points = Self { axes, leaders: Vec::new(), count: 0 };
        if let Some(zip) = zip {
            points.leaders.extend(0..points.axes.len());
            let is_nested = zip.items().iter().any(|item| item.as_list().is_some());
            let mut named = Vec::new();
            for set in if is_nested { zip.items() } else { vec![zip.clone()] } {
                points.pair(&set, &mut named)?;
            }
            if product(points.axes.iter().map(|(_, len)| *len)) == u64::MAX {
                return Err(zip.error("the lengths of all the axes may multiply to at most 10^19"));
            }
        }
        points.count = product(points.axes().map(|(_, len)| len));
        Ok(points)
    }

    fn pair(&mut self, set: &Node, named: &mut Vec<usize>) -> Result<(), InputError> {
        let start = named.len();
        for item in set.items() {
            let at = self.position(&item)?;
            if named.contains(&at) {
                return Err(item.error(format_args!("`{}` is listed twice", item.string()?)));
            }
            named.push(at);
            let [(first, wanted), (name, len)] = [named[start], at].map(|at| &self.axes[at]);
            if len != wanted {
                let (first, name) = (key_of(first), key_of(name));
                let cause = format!(
                    "paired axes need as many values, but `{first}` has {wanted} and `{name}` has {len}"
                );
                return Err(item.error(cause));
            }
        }
        let members = &named[start..];
        let leader = members.iter().max().filter(|_| members.len() > 1);
        let &leader = leader
            .ok_or_else(|| set.expected(r#"two axes or more, such as ["classes", "queues"]"#))?;
        members.iter().for_each(|&member| self.leaders[member] = leader);
        Ok(())
    }

    fn position(&self, node: &Node) -> Result<usize, InputError> {
        let name = node.string()?;
        let (name, keys) = (
            name.strip_prefix("sweep.").unwrap_or(name),
            self.axes.iter().map(|(name, _)| key_of(name)),
        );
        let found = keys.clone().position(|key| key == name);
        found.ok_or_else(|| {
            node.error(format_args!("the group has no axis `{name}`; {}", suggest(name, keys)))
        })
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// An axis that follows another has the length 1, so that a point's index still has a digit for each.
    pub fn axes(&self) -> impl Iterator<Item = (&str, u64)> {
        let leads = |at| self.leaders.get(at).is_none_or(|&leader| leader == at);
        self.axes
            .iter()
            .enumerate()
            .map(move |(at, (name, len))| (&**name, if leads(at) { *len } else { 1 }))
    }

    /// Each axis that follows another, and that other.
    pub fn followers(&self) -> impl Iterator<Item = (&str, &str)> {
        let followers = self.leaders.iter().enumerate().filter(|&(at, &leader)| at != leader);
        followers.map(|(at, &leader)| (&*self.axes[at].0, &*self.axes[leader].0))
    }

    /// The place of a point in the whole product.
    pub fn in_product(&self, mut point: Cursor) -> Cursor {
        if self.leaders.is_empty() {
            return point;
        }
        let mut digits = vec![0; self.axes.len()];
        for (at, &leader) in self.leaders.iter().enumerate().rev() {
            digits[at] = if leader == at { point.next(self.axes[at].1) } else { digits[leader] };
        }
        Cursor(self.axes.iter().zip(digits).fold(0, |index, ((_, len), digit)| index * len + digit))
    }
}

/// The key that sets a column.
fn key_of(column: &str) -> &str {
    if column == "traffic_target" { "traffic" } else { column }
}
