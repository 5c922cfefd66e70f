//! Finds the files on disk that a pattern matches, in a walk that ends whatever links there are.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use glob::{MatchOptions, Pattern};

/// As in a shell, `*` matches neither a `/` nor the dot of a hidden file.
pub(super) const SHELL_RULES: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

/// Folders that link to each other have more paths than can be walked, even with no loop in any path.
const MAX_NAMES_SEEN_AGAIN: usize = 200_000;

/// What a pattern matched. Paths are spelled as the pattern would spell them.
#[derive(Default)]
pub(super) struct Found {
    pub files: Vec<PathBuf>,
    /// Links that `**` did not follow, since each leads to a folder that the walk was inside.
    pub loops: Vec<PathBuf>,
}

/// What stands between two slashes of a pattern.
enum Part {
    Name(String),
    Wildcard(Pattern),
    /// `**`.
    AnyFolders,
}

struct Search<'a> {
    base: &'a Path,
    parts: Vec<Part>,
    /// The real paths of the folders that a `**` is inside.
    inside: Vec<PathBuf>,
    listed: HashSet<PathBuf>,
    names_seen_again: usize,
    found: Found,
}

/// Searches from the folder `base`, unless the pattern is absolute.
pub(super) fn search(base: &Path, pattern: &str) -> Result<Found, String> {
    let parts = pattern.split('/').filter(|part| !part.is_empty()).map(|part| match part {
        "**" => Ok(Part::AnyFolders),
        _ if part.contains(['*', '?', '[']) => parse(part).map(Part::Wildcard),
        _ => Ok(Part::Name(part.into())),
    });
    let mut search = Search {
        base: &Path::new(".").join(base),
        parts: parts.collect::<Result<_, _>>()?,
        inside: Vec::new(),
        listed: HashSet::new(),
        names_seen_again: 0,
        found: Found::default(),
    };
    let start = Path::new(if pattern.starts_with('/') { "/" } else { "" });
    search.enter(start, search.real_path(start)?, [0].into())?;
    Ok(search.found)
}

pub(super) fn parse(pattern: &str) -> Result<Pattern, String> {
    Pattern::new(pattern).map_err(|error| format!("not a valid pattern: {}", error.msg))
}

impl Search<'_> {
    /// Looks in a folder for the names that the parts at these places could match.
    fn enter(
        &mut self,
        folder: &Path,
        real: PathBuf,
        mut places: BTreeSet<usize>,
    ) -> Result<(), String> {
        for (place, part) in self.parts.iter().enumerate() {
            if matches!(part, Part::AnyFolders) && places.contains(&place) {
                places.insert(place + 1);
            }
        }
        places.remove(&self.parts.len());
        let names = self.names_in(folder, &real, &places)?;
        let depth = self.inside.len();
        if places.iter().any(|&place| matches!(self.parts[place], Part::AnyFolders)) {
            self.inside.push(real.clone());
        }
        for (name, known_type) in names {
            let (mut onward, mut deeper) = self.advance(&places, &name);
            if onward.is_empty() && deeper.is_empty() {
                continue;
            }
            let (path, is_match) = (folder.join(&name), onward.remove(&self.parts.len()));
            let plain_type = known_type.filter(|known| !known.is_symlink());
            let file_type =
                plain_type.or_else(|| Some(real.join(&name).metadata().ok()?.file_type()));
            if file_type.is_some_and(|it| it.is_dir()) {
                let target =
                    plain_type.map_or_else(|| self.real_path(&path), |_| Ok(real.join(&name)))?;
                let leads_back = || self.inside.iter().any(|above| above.starts_with(&target));
                if plain_type.is_none() && !deeper.is_empty() && leads_back() {
                    self.found.loops.push(path.clone());
                    deeper.clear();
                }
                onward.append(&mut deeper);
                if !onward.is_empty() {
                    self.enter(&path, target, onward)?;
                }
            } else if is_match
                && file_type.map_or_else(|| real.join(&name).is_symlink(), |it| it.is_file())
            {
                // That takes a broken link, so that reading it tells of the model that is missing.
                self.found.files.push(path);
            }
        }
        self.inside.truncate(depth);
        Ok(())
    }

    /// The places after the parts that match a name, and those of each `**` that could take it.
    fn advance(
        &self,
        places: &BTreeSet<usize>,
        name: &OsString,
    ) -> (BTreeSet<usize>, BTreeSet<usize>) {
        let (mut onward, mut deeper) = (BTreeSet::new(), BTreeSet::new());
        let matches =
            |it: &Pattern| name.to_str().is_some_and(|name| it.matches_with(name, SHELL_RULES));
        for &place in places {
            match &self.parts[place] {
                Part::Name(wanted) if name == wanted.as_str() => onward.insert(place + 1),
                Part::Wildcard(pattern) if matches(pattern) => onward.insert(place + 1),
                Part::AnyFolders if !name.as_encoded_bytes().starts_with(b".") => {
                    deeper.insert(place)
                }
                _ => false,
            };
        }
        (onward, deeper)
    }

    /// Each name with its own type, if it is there. Only a wildcard needs the folder listed.
    fn names_in(
        &mut self,
        folder: &Path,
        real: &Path,
        places: &BTreeSet<usize>,
    ) -> Result<BTreeMap<OsString, Option<fs::FileType>>, String> {
        let (mut names, mut needs_listing) = (BTreeMap::new(), false);
        for &place in places {
            match &self.parts[place] {
                // With no type it is resolved as a link is, which `..` needs.
                Part::Name(name) => drop(names.insert(name.into(), None)),
                _ => needs_listing = true,
            }
        }
        if !needs_listing {
            return Ok(names);
        }
        let unreadable = |error| self.unreadable(folder, error);
        for entry in fs::read_dir(real).map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            names.insert(entry.file_name(), entry.file_type().ok());
        }
        if !self.listed.insert(real.into()) {
            self.names_seen_again += 1 + names.len();
        }
        if self.names_seen_again > MAX_NAMES_SEEN_AGAIN {
            return Err(format!(
                "links lead into the same folders over and over, as at `{}`; narrow the pattern, or remove them",
                folder.display()
            ));
        }
        Ok(names)
    }

    fn real_path(&self, path: &Path) -> Result<PathBuf, String> {
        self.base.join(path).canonicalize().map_err(|error| self.unreadable(path, error))
    }

    fn unreadable(&self, folder: &Path, error: std::io::Error) -> String {
        format!("the folder `{}` cannot be read: {error}", self.base.join(folder).display())
    }
}
