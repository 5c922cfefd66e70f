//! Divides a population among classes by the largest-remainder method, which keeps the exact total.

use std::{cmp::Reverse, collections::BTreeMap};

use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::Decimal;

/// What the population keys ask for, by class index.
#[derive(Default)]
pub(super) struct Shares {
    total: Option<u64>,
    customers: BTreeMap<usize, u64>,
    fractions: BTreeMap<usize, BigRational>,
}

fn ratio(count: u64) -> BigRational {
    BigRational::from_integer(count.into())
}

impl Shares {
    pub fn set_total(&mut self, customers: u64) {
        self.total = Some(customers);
    }

    pub fn set_customers(&mut self, class: usize, customers: u64) {
        self.customers.insert(class, customers);
    }

    pub fn set_fraction(&mut self, class: usize, value: &Decimal) -> Result<(), String> {
        let fraction = value.to_ratio();
        if fraction > BigRational::one() {
            return Err(format!("expected a fraction from 0 to 1, found `{value}`"));
        }
        if self.customers.contains_key(&class) {
            return Err("a class takes a population or a mix, not both".into());
        }
        self.fractions.insert(class, fraction);
        Ok(())
    }

    /// Gives each class what was asked for it. If a total or a mix was asked for, the other closed
    /// classes share the rest in the model's proportions, or equally if they were all empty.
    pub fn divide(self, classes: &mut [Option<&mut u64>]) -> Result<(), String> {
        let before: Vec<_> =
            classes.iter().map(|customers| customers.as_deref().copied()).collect();
        let mut set =
            |class: usize, customers| classes[class].iter_mut().for_each(|old| **old = customers);
        if self.total.is_none() && self.fractions.is_empty() {
            for (class, customers) in self.customers {
                set(class, customers);
            }
            return Ok(());
        }
        let total = self.total.unwrap_or_else(|| before.iter().flatten().sum());
        let mut quotas: BTreeMap<_, _> = self
            .customers
            .into_iter()
            .map(|(class, customers)| (class, ratio(customers)))
            .collect();
        let mixed: BigRational = self.fractions.values().sum();
        quotas.extend(self.fractions.into_iter().map(|(class, part)| (class, part * ratio(total))));
        let rest = ratio(total) - quotas.values().sum::<BigRational>();
        if rest.is_negative() || mixed > BigRational::one() {
            return Err(format!(
                "the classes' shares come to more than the total of {total} customers"
            ));
        }

        let others: Vec<_> = (0..before.len())
            .filter(|class| !quotas.contains_key(class))
            .filter_map(|class| Some((class, before[class]?)))
            .collect();
        if others.is_empty() && !rest.is_zero() {
            return Err(format!(
                "the classes' shares come to less than the total of {total} customers"
            ));
        }
        let weight: u64 = others.iter().map(|&(_, customers)| customers).sum();
        for &(class, customers) in &others {
            let (part, of) =
                if weight == 0 { (1, others.len() as u64) } else { (customers, weight) };
            quotas.insert(class, &rest * ratio(part) / ratio(of));
        }

        let floor = |quota: &BigRational| quota.to_integer().to_u64().expect("within the total");
        let spare = total - quotas.values().map(floor).sum::<u64>();
        let mut quotas: Vec<_> = quotas.into_iter().collect();
        quotas.sort_by_cached_key(|(class, quota)| (Reverse(quota.fract()), *class));
        for (rank, (class, quota)) in (0..).zip(quotas) {
            set(class, floor(&quota) + u64::from(rank < spare));
        }
        Ok(())
    }
}
