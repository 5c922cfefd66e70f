//! `kind = "model"`: model files, each swept over the same axes.

use std::{
    collections::{HashMap, HashSet},
    rc::Rc,
    slice,
    sync::Arc,
};

use qnlab_model::{
    InputError, Model, Setting, SweepKey,
    input::{Node, Table},
};

use super::{Kind, KindReader, ReadResult};
use crate::{
    Case, CaseId, Loader,
    axis::{Axis, Cursor, RANGE_KEYS},
    draw::Fingerprint,
    kept_model::KeptModel,
    overlap::{Block, Side},
};

pub(super) const READER: KindReader = KindReader { name: "model", keys: &["file", "sweep"], read };

const MAX_SWEEP_KEYS: usize = 1_000;
/// Each group lists its files, and the values of the sweeps that they store.
const MAX_FILE_ENTRIES: u64 = 10_000_000;

#[derive(Debug)]
struct ModelSweep {
    bases: Vec<Base>,
    axes: Vec<(SweepKey, Axis)>,
    /// Each key that has a column, which is all but `population`.
    columns: Vec<(SweepKey, usize)>,
    file_column: usize,
}

/// A model file, at one case of the sweep that it stores.
#[derive(Debug)]
struct Base {
    model: Arc<KeptModel>,
    stored: Vec<Setting>,
}

/// An axis of the sweep, and where it was written.
struct Swept<'a> {
    key: SweepKey,
    axis: Axis,
    node: Node<'a>,
}

fn read(table: &Table, loader: &mut Loader) -> ReadResult {
    let file_column = loader.column("file");
    let files = read_files(&table.require("file")?, loader)?;
    let is_count = |variable: &str| {
        files
            .iter()
            .any(|kept| kept.file().model.as_layered().is_some_and(|at| at.is_count(variable)))
    };
    let mut sweep = Vec::new();
    if let Some(node) = table.get("sweep") {
        read_sweep(&node.table()?, "", &is_count, &mut sweep)?;
    }
    let bases = bases(&files, &sweep, loader).map_err(|cause| table.error_at("file", cause))?;
    let corners = corners(&sweep);
    for (base, corner) in bases.iter().flat_map(|base| corners.iter().map(move |at| (base, at))) {
        let (settings, path) = ([&base.stored[..], corner].concat(), &base.model.path);
        if settings.is_empty() {
            continue;
        }
        base.model.file().model.with_settings(&settings).map_err(|error| {
            match sweep.iter().find(|swept| Some(&swept.key) == error.key.as_ref()) {
                Some(swept) => swept.node.error(format!("in {path}: {}", error.cause)),
                None => table.error_at("sweep", format!("in {path}: {error}")),
            }
        })?;
    }

    let stored_keys = bases.iter().flat_map(|base| &base.stored).map(|setting| &setting.key);
    let mut seen = HashSet::from([&SweepKey::Population]);
    let keys = stored_keys.chain(sweep.iter().map(|swept| &swept.key)).filter(|k| seen.insert(k));
    let columns = keys.map(|key| (key.clone(), loader.column(&key.to_string()))).collect();
    let axes = sweep.into_iter().map(|swept| (swept.key, swept.axis)).collect();
    Ok(Arc::new(ModelSweep { bases, axes, columns, file_column }))
}

type Files = Vec<Arc<KeptModel>>;

/// A file that two patterns match is taken once.
fn read_files(node: &Node, loader: &mut Loader) -> Result<Files, InputError> {
    let (mut files, mut seen) = (Vec::new(), HashSet::new());
    for item in node.items() {
        let matching = loader.models.matching(&item, &mut loader.warnings)?;
        files.extend(matching.into_iter().filter(|model| seen.insert(Arc::as_ptr(model))));
    }
    if files.is_empty() { Err(node.error("the list is empty")) } else { Ok(files) }
}

/// A case that a stored sweep repeats is taken once.
fn bases(files: &Files, sweep: &[Swept], loader: &mut Loader) -> Result<Vec<Base>, String> {
    let keys: Vec<_> = sweep.iter().map(|swept| &swept.key).collect();
    let mut bases = Vec::with_capacity(files.len());
    for model in files {
        let mut cases = vec![Vec::new()];
        if model.has_stored_sweep {
            let mut seen = HashSet::new();
            cases = model.file().cases_beside(&keys);
            cases
                .retain(|case| seen.insert(fingerprint(Fingerprint::new(0, "", 0), "", case).id()));
        }
        loader.file_entries += cases.iter().map(|case| case.len().max(1) as u64).sum::<u64>();
        let what = "the files of all groups, with the values of the sweeps that they store,";
        loader.within(loader.file_entries, MAX_FILE_ENTRIES, what)?;
        bases.extend(cases.into_iter().map(|stored| Base { model: model.clone(), stored }));
    }
    Ok(bases)
}

/// TOML makes nested tables of a dotted key, so a table is either a range or more of the key.
fn read_sweep<'a>(
    table: &Table<'a>,
    prefix: &str,
    is_count: &dyn Fn(&str) -> bool,
    sweep: &mut Vec<Swept<'a>>,
) -> Result<(), InputError> {
    let is_more_key = |inner: &Table| {
        // A station may be called `factor`.
        let mut marks = RANGE_KEYS.iter().filter(|&&key| key != "factor");
        inner.entries().next().is_some() && marks.all(|key| inner.get(key).is_none())
    };
    for (word, node) in table.entries() {
        if let Some(inner) = node.as_table().filter(is_more_key) {
            read_sweep(&inner, &format!("{prefix}{word}."), is_count, sweep)?;
            continue;
        }
        if sweep.len() == MAX_SWEEP_KEYS {
            return Err(node.error(format_args!("a sweep may have at most {MAX_SWEEP_KEYS} keys")));
        }
        let key = format!("{prefix}{word}").parse().map_err(|cause| node.error(cause))?;
        let axis = match key {
            SweepKey::Population | SweepKey::ClassPopulation(_) => {
                Axis::read_whole(&node, 0..=Model::MAX_POPULATION)?
            }
            SweepKey::Servers(_) | SweepKey::Copies(_) => {
                Axis::read_whole(&node, 1..=u32::MAX.into())?
            }
            SweepKey::Capacity(_) => Axis::read_whole(&node, 1..=Model::MAX_POPULATION)?,
            SweepKey::Variable(ref name) if is_count(name) => {
                Axis::read_whole(&node, 0..=u32::MAX.into())?
            }
            _ => Axis::read(&node)?,
        };
        sweep.push(Swept { key, axis, node });
    }
    Ok(())
}

/// The points of a sweep that are valid only if all are.
///
/// Each rule about a model is hardest to meet with all values least or all greatest, except that
/// classes' shares must fit the total population, which pulls the other way.
fn corners(sweep: &[Swept]) -> Vec<Vec<Setting>> {
    let extremes: Vec<_> = sweep.iter().map(|swept| (&swept.key, swept.axis.extremes())).collect();
    let corner = |(total, others): (usize, usize)| {
        let settings = extremes.iter().map(|&(key, ref ends)| {
            let end = if *key == SweepKey::Population { total } else { others };
            Setting { key: key.clone(), value: ends[end].clone() }
        });
        settings.collect()
    };
    let mut corners: Vec<_> = [(0, 0), (1, 0), (1, 1), (0, 1)].map(corner).into();
    corners.dedup();
    corners
}

fn fingerprint(start: Fingerprint, path: &str, settings: &[Setting]) -> Fingerprint {
    let mut named: Vec<_> = settings.iter().map(|set| (set.key.to_string(), &set.value)).collect();
    named.sort_by(|a, b| a.0.cmp(&b.0));
    named.iter().fold(start.text(path), |print, (key, value)| print.text(key).number(value))
}

impl ModelSweep {
    fn point(&self, mut cursor: Cursor) -> (&Base, Vec<Setting>) {
        let mut settings: Vec<_> = (self.axes.iter().rev())
            .map(|(key, axis)| Setting { key: key.clone(), value: axis.pick(&mut cursor) })
            .collect();
        let base = &self.bases[cursor.next(self.bases.len() as u64) as usize];
        settings.extend_from_slice(&base.stored);
        (base, settings)
    }

    /// The keys of a case that has these stored settings, in the order that its id takes them.
    fn sides<'a>(&'a self, swept: &[Side<'a>], stored: &'a [Setting]) -> (String, Rc<[Side<'a>]>) {
        let swept = self.axes.iter().zip(swept).map(|((key, _), side)| (key.to_string(), *side));
        let stored = (stored.iter())
            .map(|set| (set.key.to_string(), Side::of_numbers(slice::from_ref(&set.value))));
        let mut named: Vec<_> = swept.chain(stored).collect();
        named.sort_by(|a, b| a.0.cmp(&b.0));
        let (keys, sides): (Vec<_>, Vec<_>) = named.into_iter().unzip();
        (keys.join("\n"), sides.into())
    }
}

impl Kind for ModelSweep {
    fn axes(&self) -> Vec<(String, u64)> {
        let swept = self.axes.iter().map(|(key, axis)| (key.to_string(), axis.len()));
        [("file".into(), self.bases.len() as u64)].into_iter().chain(swept).collect()
    }

    fn id(&self, start: Fingerprint, point: Cursor) -> CaseId {
        let (base, settings) = self.point(point);
        fingerprint(start, &base.model.path, &settings).id()
    }

    fn case(&self, start: Fingerprint, point: Cursor, sample: u64) -> Case {
        let (base, settings) = self.point(point);
        let values: HashMap<_, _> = settings.iter().map(|set| (&set.key, &set.value)).collect();
        let cells = (self.columns.iter())
            .filter_map(|(key, column)| Some((*column, values.get(key)?.to_string())));
        let path = &base.model.path;
        // Only the sweep's corners were checked. Should a point between them be invalid, the empty network
        // stands in, which workers refuse: that costs a `failed` row, and not the coordinator.
        let model = base
            .model
            .file()
            .model
            .with_settings(&settings)
            .unwrap_or_else(|_| qnlab_model::Network::default().into());
        Case {
            id: fingerprint(start, path, &settings).id(),
            sample,
            model,
            parameters: [(self.file_column, path.clone())].into_iter().chain(cells).collect(),
            traffic_column: None,
        }
    }

    fn blocks(&self, start: Fingerprint) -> Vec<Block<'_>> {
        let swept: Vec<_> = self.axes.iter().map(|(_, axis)| Side::of_axis(axis)).collect();
        let plain = self.sides(&swept, &[]);
        let blocks = self.bases.iter().map(|Base { model, stored }| {
            let (keys, sides) =
                if stored.is_empty() { &plain } else { &self.sides(&swept, stored) };
            Block { family: start.clone().text(&model.path).text(keys).id(), sides: sides.clone() }
        });
        blocks.collect()
    }
}
