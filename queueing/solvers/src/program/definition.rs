//! A program: how it is started, its files, and the models that it takes.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Deref,
};

use qnlab_model::input::suggest;

/// What a program may add to closed networks of single servers and delays.
pub(super) const FEATURES: [&str; 5] = ["servers", "speeds", "open", "fcfs", "second_phase"];
pub(super) const FORMATS: [&str; 4] = ["toml", "jmva", "qn", "lqn"];

/// All of a program's files travel in one message.
const MAX_BYTES: usize = 32 << 20;
const MAX_FILES: usize = 10_000;
const MAX_PARENTS: usize = 16;
const MAX_NAME_BYTES: usize = 64;
const MAX_PATH_BYTES: usize = 1024;
/// What file systems allow in one name.
const MAX_PART_BYTES: usize = 255;

/// How a program is started, in the folder that holds its files.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Launch {
    /// A function in a Python file, which qnlab calls for each request.
    Python {
        /// The file's path.
        file: String,
        /// The function's name.
        function: String,
    },
    /// A command and its arguments. No shell reads them.
    Command(Vec<String>),
}

/// A program as a user describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definition {
    /// Its name as a solver.
    pub name: String,
    /// How it is started.
    pub launch: Launch,
    /// Its files, by their paths from the folder in which it starts.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The features that it takes beyond closed networks of single servers and delays.
    pub accepts: BTreeSet<String>,
    /// The format in which it is given each model as a file, in place of arrays.
    pub format: Option<String>,
    /// Whether its author says that its answers are exact.
    pub exact: bool,
}

/// A definition that has been checked. None of its files can be written outside a folder made for them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    definition: Definition,
    digest: String,
}

/// What is wrong with a definition.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct ProgramError {
    /// The key of the definition that holds the fault.
    pub key: &'static str,
    cause: String,
}

impl Launch {
    /// From text such as `mine.py:solve`.
    pub fn python(text: &str) -> Option<Self> {
        let (file, function) = text.rsplit_once(':')?;
        let is_name = !function.starts_with(|c: char| c.is_ascii_digit())
            && function.chars().all(|c| c.is_alphanumeric() || c == '_');
        (is_name && !file.is_empty() && !function.is_empty())
            .then(|| Self::Python { file: file.into(), function: function.into() })
    }
}

impl Definition {
    /// An approximation for closed networks of single servers and delays, with no files.
    pub fn new(name: impl Into<String>, launch: Launch) -> Self {
        let (files, accepts) = Default::default();
        Self { name: name.into(), launch, files, accepts, format: None, exact: false }
    }

    fn check(&self) -> Result<(), (&'static str, String)> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if !(1..=MAX_NAME_BYTES).contains(&self.name.len()) || !self.name.chars().all(is_plain) {
            let rule = format!("1 to {MAX_NAME_BYTES} letters, digits, `-` and `_`");
            return Err(("name", format!("{:?} cannot name a program; use {rule}", self.name)));
        }
        if let Launch::Command(words) = &self.launch
            && (words.first().is_none_or(String::is_empty) || words.concat().contains('\0'))
        {
            return Err(("command", "needs a program to run, and no word with a NUL".into()));
        }
        if let Some(word) = self.accepts.iter().find(|word| !FEATURES.contains(&word.as_str())) {
            return Err((
                "accepts",
                format!("unknown feature `{word}`; {}", suggest(word, FEATURES)),
            ));
        }
        if let Some(format) = &self.format {
            if !FORMATS.contains(&format.as_str()) {
                return Err((
                    "format",
                    format!("unknown format `{format}`; {}", suggest(format, FORMATS)),
                ));
            }
            if !self.accepts.is_empty() {
                let cause = "a program with a `format` is given whatever that format can hold";
                return Err(("accepts", cause.into()));
            }
        }
        self.check_files().map_err(|cause| ("files", cause))
    }

    fn check_files(&self) -> Result<(), String> {
        let bytes: usize = self.files.iter().map(|(path, file)| path.len() + file.len()).sum();
        if bytes > MAX_BYTES || self.files.len() > MAX_FILES {
            return Err(format!(
                "a program may have {MAX_FILES} files and {} MiB; install larger ones on the workers",
                MAX_BYTES >> 20
            ));
        }
        for path in self.files.keys() {
            let (parents, rest) = split_parents(path);
            let is_name = |part: &str| {
                !matches!(part, "" | "." | "..")
                    && part.len() <= MAX_PART_BYTES
                    && !part.contains('\0')
            };
            if parents > MAX_PARENTS || path.len() > MAX_PATH_BYTES || !rest.split('/').all(is_name)
            {
                return Err(format!(
                    "`{path}` cannot travel; give its path from the experiment's folder, with `..` only at the start"
                ));
            }
        }
        let places: BTreeSet<_> = self.placed().map(|(place, _)| place).collect();
        let start = self.start_folder();
        let mut folders = places
            .iter()
            .chain([&start])
            .flat_map(|place| place.match_indices('/').map(|(at, _)| &place[..at]));
        if places.len() < self.files.len() || folders.any(|it| places.contains(it)) {
            return Err("two of the files would have the same path, or one that of a folder".into());
        }
        Ok(())
    }

    /// Where in a folder of its own the program starts: deep enough for every `..` to stay inside. It is
    /// empty or ends in a slash.
    pub fn start_folder(&self) -> String {
        "_/".repeat(self.depth())
    }

    fn depth(&self) -> usize {
        self.files.keys().map(|path| split_parents(path).0).max().unwrap_or(0)
    }

    /// Each file with its path in a folder of the program's own.
    fn placed(&self) -> impl Iterator<Item = (String, &[u8])> {
        let depth = self.depth();
        self.files.iter().map(move |(path, bytes)| {
            let (parents, rest) = split_parents(path);
            ("_/".repeat(depth - parents) + rest, &bytes[..])
        })
    }
}

/// How many `../` a path starts with, and the rest.
fn split_parents(path: &str) -> (usize, &str) {
    let rest = path.trim_start_matches("../");
    ((path.len() - rest.len()) / "../".len(), rest)
}

impl Program {
    /// The program, if the definition is sound.
    pub fn new(definition: Definition) -> Result<Self, ProgramError> {
        definition.check().map_err(|(key, cause)| ProgramError { key, cause })?;
        Ok(Self { digest: digest(&definition), definition })
    }

    /// Changes with anything in its definition or its files.
    pub fn digest(&self) -> &str {
        &self.digest
    }

    /// Each file with its path in a folder of the program's own. No path is absolute or holds `..`.
    pub fn placed_files(&self) -> impl Iterator<Item = (String, &[u8])> {
        self.placed()
    }
}

impl Deref for Program {
    type Target = Definition;

    fn deref(&self) -> &Definition {
        &self.definition
    }
}

/// Journals identify rows by it, so the recipe is part of their format.
fn digest(definition: &Definition) -> String {
    let Definition { name, launch, files, accepts, format, exact } = definition;
    let launch = match launch {
        Launch::Python { file, function } => serde_json::json!(["python", file, function]),
        Launch::Command(words) => serde_json::json!(["command", words]),
    };
    let files: Vec<_> =
        files.iter().map(|(path, bytes)| (path, blake3::hash(bytes).to_string())).collect();
    let text = serde_json::json!([name, launch, files, accepts, format, exact]).to_string();
    blake3::hash(text.as_bytes()).to_hex()[..32].into()
}
