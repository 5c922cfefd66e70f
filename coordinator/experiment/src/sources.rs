//! The files of an experiment: found on disk once, then kept as bytes.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, btree_map::Entry},
    path::{Path, PathBuf},
    sync::Arc,
};

use qnlab_model::{
    InputError, ModelFile,
    input::{Node, read_bytes},
    nearest_name,
};

use super::{
    kept_model::{KeptModel, ModelText, RecentModels},
    search::{self, SHELL_RULES},
};

const MAX_MODEL_BYTES: usize = 128 << 20;
const WILDCARDS: [char; 3] = ['*', '?', '['];
/// What a results folder is known by.
pub(super) const JOURNAL: &str = "journal.sqlite";
const TOO_LARGE: &str = "an experiment's model files and programs may total at most 128 MiB";

/// All that is needed to expand an experiment again, anywhere.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    /// The experiment file's name, without its folder.
    pub file_name: String,
    /// The experiment file.
    pub bytes: Vec<u8>,
    /// Each model file, by the path in its cases' `file` column, each trace that they name, and
    /// each file of a program.
    /// A path is as written, less any `./`; it may be absolute or hold `..`, so it is not a safe place to write to.
    pub models: BTreeMap<String, Vec<u8>>,
}

/// The model files that an experiment can name. Patterns are always matched against the kept bytes'
/// paths, whether or not a disk is there to add to them.
pub(super) struct ModelFiles {
    experiment_name: String,
    folder: PathBuf,
    on_disk: bool,
    bytes: BTreeMap<String, Vec<u8>>,
    total_bytes: usize,
    models: HashMap<String, Arc<KeptModel>>,
    /// By path or pattern, since many groups may name the same.
    matches: HashMap<String, Vec<Arc<KeptModel>>>,
    /// The links that `**` has not followed.
    loops: BTreeSet<PathBuf>,
    /// The files that a pattern has skipped. If they were kept after all, it would match them among the kept.
    of_results: BTreeSet<String>,
    recent: Arc<RecentModels>,
}

impl ModelFiles {
    pub fn beside(experiment: &Path) -> Self {
        Self { on_disk: true, ..Self::stored(experiment, BTreeMap::new()) }
    }

    pub fn stored(experiment: &Path, bytes: BTreeMap<String, Vec<u8>>) -> Self {
        Self {
            experiment_name: experiment.file_name().unwrap_or_default().to_string_lossy().into(),
            folder: experiment.parent().unwrap_or(experiment).into(),
            on_disk: false,
            bytes,
            total_bytes: 0,
            models: HashMap::new(),
            matches: HashMap::new(),
            loops: BTreeSet::new(),
            of_results: BTreeSet::new(),
            recent: Arc::default(),
        }
    }

    pub fn are_on_disk(&self) -> bool {
        self.on_disk
    }

    pub fn into_sources(self, bytes: Vec<u8>) -> Sources {
        Sources { file_name: self.experiment_name, bytes, models: self.bytes }
    }

    /// The models that one path or pattern names, in the order of their paths.
    pub fn matching(
        &mut self,
        node: &Node,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Arc<KeptModel>>, InputError> {
        let written = self.as_written(node)?;
        if let Some(models) = self.matches.get(&written) {
            return Ok(models.clone());
        }
        let paths = self.paths_of(node, warnings)?;
        // Reading is far quicker than parsing, so too many bytes are refused before any are parsed.
        for path in &paths {
            if !self.models.contains_key(path) {
                self.bytes_of(path, node)?;
            }
        }
        let models = paths.into_iter().map(|path| self.model(path, warnings));
        let models: Vec<_> = models.collect::<Result<_, _>>()?;
        self.matches.insert(written, models.clone());
        Ok(models)
    }

    pub fn is_a_file(&self, path: &str) -> bool {
        self.bytes.contains_key(path) || (self.on_disk && self.folder.join(path).is_file())
    }

    fn as_written(&self, node: &Node) -> Result<String, InputError> {
        let written = normalized(node.string()?);
        // As Windows writes a path.
        Ok(if self.is_a_file(&written) { written } else { normalized(&written.replace('\\', "/")) })
    }

    /// The files that one path or pattern names, in order.
    pub fn paths_of(
        &mut self,
        node: &Node,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<String>, InputError> {
        let written = self.as_written(node)?;
        if self.is_a_file(&written) || !written.contains(WILDCARDS) {
            return Ok(vec![written]);
        }
        self.expand(&written, node, warnings)
    }

    /// As [`paths_of`](Self::paths_of), but a folder stands for all that it holds, and no wildcard leads into
    /// a results folder, whose files change with every run.
    pub fn paths_under(
        &mut self,
        node: &Node,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<String>, InputError> {
        let written = self.as_written(node)?;
        let folder = written.strip_suffix("/**").unwrap_or(&written);
        let mut paths = if self.is_a_file(&written) || folder.contains(WILDCARDS) {
            self.paths_of(node, warnings)?
        } else {
            let all = if folder.is_empty() { "**/*".into() } else { format!("{folder}/**/*") };
            self.expand(&all, node, warnings).or_else(|_| self.paths_of(node, warnings))?
        };
        let named = Path::new(written.split(WILDCARDS).next().unwrap_or_default());
        let is_of_results = |path: &mut String| {
            let mut folders = Path::new(path).ancestors().take_while(|it| !named.starts_with(it));
            self.on_disk
                && !self.bytes.contains_key(path)
                && folders.any(|it| self.folder.join(it).join(JOURNAL).exists())
        };
        let skipped = Vec::from_iter(paths.extract_if(.., is_of_results));
        self.of_results.extend(skipped);
        if paths.is_empty() {
            Err(node.error("matches only files in results folders"))
        } else {
            Ok(paths)
        }
    }

    /// Whether an absolute path leads into the experiment's folder.
    pub fn is_beside(&self, path: &str) -> bool {
        Path::new(".")
            .join(&self.folder)
            .canonicalize()
            .is_ok_and(|folder| Path::new(path).starts_with(folder))
    }

    fn expand(
        &mut self,
        written: &str,
        node: &Node,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<String>, InputError> {
        let any_case = with_extension_in_any_case(written);
        let pattern = search::parse(&any_case).map_err(|cause| node.error(cause))?;
        let stem = any_case.split(WILDCARDS).next().unwrap_or_default();
        let kept = self.bytes.range(stem.to_owned()..).map(|(path, _)| path);
        let mut paths: Vec<_> = kept.take_while(|path| path.starts_with(stem)).cloned().collect();
        if self.on_disk {
            let found =
                search::search(&self.folder, &any_case).map_err(|cause| node.error(cause))?;
            paths.extend(found.files.iter().map(|path| path.to_string_lossy().into()));
            if let Some(link) = found.loops.iter().find(|link| !self.loops.contains(*link)) {
                let cause = format!(
                    "`**` does not follow links that lead back to a folder above them, such as `{}`",
                    link.display()
                );
                warnings.push(node.error(cause).to_string());
            }
            self.loops.extend(found.loops);
        }
        let same_root = |path: &str| path.starts_with('/') == written.starts_with('/');
        paths.retain(|path| same_root(path) && pattern.matches_with(path, SHELL_RULES));
        paths.retain(|path| *path != self.experiment_name);
        paths.sort();
        paths.dedup();
        if paths.is_empty() {
            let pattern = self.folder.join(written);
            return Err(node.error(format_args!("no file matches `{}`", pattern.display())));
        }
        Ok(paths)
    }

    /// The bytes of a file that `node` names, which are kept from now on.
    pub fn bytes_of(&mut self, path: &str, node: &Node) -> Result<&[u8], InputError> {
        let (location, on_disk) = (self.folder.join(path), self.on_disk);
        self.take(path).map_err(|error| match on_disk && !location.exists() {
            true => node.error(format_args!("{error}{}", nearest_file(&location))),
            false => node.error(error),
        })
    }

    fn model(
        &mut self,
        path: String,
        warnings: &mut Vec<String>,
    ) -> Result<Arc<KeptModel>, InputError> {
        if let Some(model) = self.models.get(&path) {
            return Ok(model.clone());
        }
        let (name, bytes) =
            (self.folder.join(&path).display().to_string(), self.bytes[&path].clone());
        let mut file = ModelFile::parse(&name, &bytes)?;
        let folder = Path::new(&path).parent().unwrap_or(Path::new(""));
        let mut traces = BTreeMap::new();
        // A trace counts once for each model that names it, since each holds its own copy.
        file.load_traces(&name, |trace| {
            let times = self.take(&normalized(&folder.join(trace).to_string_lossy()))?;
            traces.insert(trace.into(), times.to_vec());
            Ok(times.to_vec())
        })?;
        warnings.extend_from_slice(&file.warnings);
        let text = ModelText { name, bytes, traces };
        let model = Arc::new(KeptModel::new(path.clone(), text, file, self.recent.clone()));
        self.models.insert(path, model.clone());
        Ok(model)
    }

    /// The bytes of a file, which count towards the limit.
    fn take(&mut self, path: &str) -> Result<&[u8], InputError> {
        let bytes = match self.bytes.entry(path.into()) {
            Entry::Occupied(kept) => kept.into_mut(),
            Entry::Vacant(_) if !self.on_disk => {
                return Err(InputError::in_file(path, "no such file came with the experiment"));
            }
            // Among the kept files it would match a pattern that did not find it on disk.
            Entry::Vacant(_) if Path::new(path).ancestors().any(|at| self.loops.contains(at)) => {
                let cause = "passes through a link that `**` did not follow; give its own path";
                return Err(InputError::in_file(path, cause));
            }
            Entry::Vacant(_) if self.of_results.contains(path) => {
                let cause = "is in a results folder, which a program's `files` has skipped; copy it elsewhere";
                return Err(InputError::in_file(path, cause));
            }
            Entry::Vacant(place) => place.insert(read_ordinary_file(&self.folder.join(path))?),
        };
        self.total_bytes += bytes.len();
        if self.total_bytes > MAX_MODEL_BYTES {
            return Err(InputError::in_file(path, TOO_LARGE));
        }
        Ok(bytes)
    }
}

/// A pipe or a terminal could keep the reader waiting for ever.
fn read_ordinary_file(path: &Path) -> Result<Vec<u8>, InputError> {
    if path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir()) {
        return Err(InputError::in_file(path.display(), "is a pipe or a device, not a file"));
    }
    read_bytes(path)
}

/// `*.qn` as `*.[qQ][nN]`, so that a file saved as `A.QN` is not silently left out.
fn with_extension_in_any_case(pattern: &str) -> String {
    match pattern.rsplit_once('.') {
        Some((stem, extension)) if extension.chars().all(|c| c.is_ascii_alphabetic()) => {
            let either = |c: char| ['[', c.to_ascii_lowercase(), c.to_ascii_uppercase(), ']'];
            format!("{stem}.{}", String::from_iter(extension.chars().flat_map(either)))
        }
        _ => pattern.into(),
    }
}

/// One spelling for `a/b`, `./a/b` and `a//b`.
pub(super) fn normalized(path: &str) -> String {
    let parts: Vec<_> = path.split('/').filter(|part| !matches!(*part, "" | ".")).collect();
    format!("{}{}", if path.starts_with('/') { "/" } else { "" }, parts.join("/"))
}

/// A suggestion from the same folder for a file that is not there, or nothing.
fn nearest_file(missing: &Path) -> String {
    let folder = Path::new(".").join(missing.parent().unwrap_or(missing));
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|it| it.file_name().into_string().ok()).collect();
    names.sort();
    let typed = missing.file_name().unwrap_or_default().to_string_lossy();
    let nearest = nearest_name(&typed, names.iter().map(String::as_str));
    nearest
        .filter(|name| *name != typed)
        .map_or_else(String::new, |name| format!("; did you mean `{name}`?"))
}
