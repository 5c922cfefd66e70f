//! One `[[cases]]` table: its cases, and the solvers that run on them.

use std::sync::Arc;

use qnlab_model::{InputError, input::Table};

use super::{
    Case, CaseId, Loader, MAX_JOBS, Variant,
    axis::{Cursor, product},
    draw::Fingerprint,
    kinds::{KINDS, Kind},
    overlap::Block,
    read_label,
    variants::Lineup,
    zip::Points,
};

const COMMON_KEYS: &[&str] =
    &["kind", "name", "samples", "zip", "solvers", "reference", "baseline"];

/// The product of some axes, and the solvers to run on each of its cases.
#[derive(Clone, Debug)]
pub struct Group {
    /// Its `name`, or else its number from 1. No other group has the same.
    pub label: String,
    /// The listed solvers, then the references and baselines that were not listed. Never empty.
    pub variants: Vec<Variant>,
    /// Indices into `variants`. Errors are against the first that answers.
    pub references: Vec<usize>,
    /// Indices into `variants`. Speedups are against the first that answers.
    pub baselines: Vec<usize>,
    seed: u64,
    samples: u64,
    kind_name: &'static str,
    kind: Arc<dyn Kind>,
    points: Points,
}

impl Group {
    /// How many cases there are; at least one.
    pub fn case_count(&self) -> u64 {
        product([self.points.count(), self.samples])
    }

    /// Builds the case at an index below [`case_count`](Self::case_count). Samples vary fastest.
    pub fn case(&self, index: u64) -> Case {
        let (fingerprint, cursor, sample) = self.start(index);
        self.kind.case(fingerprint, cursor, sample)
    }

    /// Each axis by its column's name, with its length. A case's index has one digit for each, in order.
    /// Of axes that `zip` pairs, all but the last have the length 1.
    pub fn axes(&self) -> Vec<(String, u64)> {
        let axes = self.points.axes().chain([("sample", self.samples)]);
        axes.map(|(name, len)| (name.into(), len)).collect()
    }

    /// Each of its [`axes`](Self::axes) that `zip` has made to follow another, and that other.
    pub fn followers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.points.followers()
    }

    /// Its `kind`.
    pub fn kind_name(&self) -> &'static str {
        self.kind_name
    }

    /// The index of the case with this id. It takes a pass over the ids before it.
    pub fn position(&self, id: CaseId) -> Option<u64> {
        self.case_ids().position(|other| other == id).map(|index| index as u64)
    }

    /// Its first samples. Groups that share a point share that sample of it. Paired axes count as crossed.
    pub(super) fn blocks(&self) -> Vec<Block<'_>> {
        self.kind.blocks(self.start(0).0)
    }

    pub(super) fn job_count(&self, repeats: u32) -> u64 {
        product([self.case_count(), self.variants.len() as u64, repeats.into()])
    }

    /// The id of the case at an index, without the cost of building its model.
    pub fn case_id(&self, index: u64) -> CaseId {
        let (start, point, _) = self.start(index);
        self.kind.id(start, point)
    }

    /// The id of every case, in order.
    pub fn case_ids(&self) -> impl Iterator<Item = CaseId> {
        (0..self.case_count()).map(|index| self.case_id(index))
    }

    fn start(&self, index: u64) -> (Fingerprint, Cursor, u64) {
        let mut cursor = Cursor(index);
        let sample = 1 + cursor.next(self.samples);
        (
            Fingerprint::new(self.seed, self.kind_name, sample),
            self.points.in_product(cursor),
            sample,
        )
    }

    pub(super) fn read(
        table: &Table,
        number: usize,
        inherited: &Lineup,
        loader: &mut Loader,
    ) -> Result<Self, InputError> {
        if table.get("kind").is_none() {
            // A misspelt `kind` should be reported as that, not as a missing one.
            let mut any_kind: Vec<_> = KINDS.iter().flat_map(|kind| kind.keys).copied().collect();
            any_kind.sort_unstable();
            any_kind.dedup();
            table.allow_only(&[COMMON_KEYS, &any_kind].concat())?;
        }
        let names: Vec<_> = KINDS.iter().map(|kind| (kind.name, kind)).collect();
        let reader = table.require("kind")?.choice(&names)?;
        table.allow_only(&[COMMON_KEYS, reader.keys].concat())?;
        let (variants, references, baselines) =
            inherited.overridden_by(table)?.resolve(table, &mut loader.meanings)?;
        let label = table.optional("name", read_label)?.unwrap_or_else(|| number.to_string());
        let samples = table.optional("samples", |node| node.whole(1..=MAX_JOBS))?.unwrap_or(1);
        let kind = (reader.read)(table, loader)?;
        Ok(Self {
            label,
            variants,
            references,
            baselines,
            seed: loader.seed,
            samples,
            kind_name: reader.name,
            points: Points::read(kind.axes(), table.get("zip"))?,
            kind,
        })
    }
}
