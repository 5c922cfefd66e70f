//! The secret that a coordinator, its workers and its users share.

use std::{
    env, fmt,
    fs::{self, File},
    io::{self, Read, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

/// Anyone who can reach a coordinator may try keys offline, so a short one protects nothing.
const MIN_BYTES: usize = 16;
/// A longer file was surely named by mistake.
const MAX_BYTES: usize = 4096;

/// A shared secret. Nothing but [`to_line`](Self::to_line) shows it.
#[derive(Clone)]
pub struct Key {
    /// Printable ASCII with no space at either end.
    secret: String,
    warning: Option<String>,
}

/// Why there is no key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum KeyError {
    #[error("there is no configuration folder for the key; give --key or set QNLAB_KEY_FILE")]
    NoFolder,
    #[error("there is no key file {0}; copy the coordinator's there, or name it with --key")]
    Missing(PathBuf),
    #[error("cannot read the key file {path}: {source}")]
    Read { path: PathBuf, source: io::Error },
    #[error("cannot create the key file {path}: {source}")]
    Create { path: PathBuf, source: io::Error },
    #[error("{place} is too short: it has {length} characters, and needs at least {MIN_BYTES}")]
    TooShort { place: String, length: usize },
    #[error("{place} is too long: a key has at most {MAX_BYTES} characters")]
    TooLong { place: String },
}

impl Key {
    /// A new random key.
    ///
    /// # Panics
    /// If the operating system has no source of randomness.
    pub fn generate() -> Self {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).expect("the operating system gives random bytes");
        Self { secret: blake3::Hash::from(bytes).to_string(), warning: None }
    }

    /// The key's file: the given one, else `QNLAB_KEY_FILE`, else one in the configuration folder.
    pub fn path(given: Option<&Path>) -> Result<PathBuf, KeyError> {
        given
            .map(PathBuf::from)
            .or_else(|| env::var_os("QNLAB_KEY_FILE").filter(|v| !v.is_empty()).map(PathBuf::from))
            .or_else(|| Some(dirs::config_dir()?.join("qnlab").join("key")))
            .ok_or(KeyError::NoFolder)
    }

    /// Reads the key from its [file](Self::path).
    pub fn load(given: Option<&Path>) -> Result<Self, KeyError> {
        let path = Self::path(given)?;
        let (bytes, mode) = read(&path).map_err(|source| match source.kind() {
            io::ErrorKind::NotFound => KeyError::Missing(path.clone()),
            _ => KeyError::Read { path: path.clone(), source },
        })?;
        let path = path.display();
        let mut key = Self::parse(&bytes, format!("the key in {path}"))?;
        key.warning = (mode & 0o077 != 0)
            .then(|| format!("other users have access to the key file; run `chmod 600 {path}`"));
        Ok(key)
    }

    /// Reads the key from its [file](Self::path), first creating that if it is missing.
    pub fn load_or_create(given: Option<&Path>) -> Result<Self, KeyError> {
        match Self::load(given) {
            Err(KeyError::Missing(path)) => match Self::generate().create(&path) {
                // If another process got there first, its key is the one to share.
                Err(source) if source.kind() != io::ErrorKind::AlreadyExists => {
                    Err(KeyError::Create { path, source })
                }
                _ => Self::load(Some(&path)),
            },
            loaded => loaded,
        }
    }

    /// What the user should be told about the file that the key came from.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// The secret as one line, without a line ending, for a pipe or a key file.
    pub fn to_line(&self) -> String {
        self.secret.clone()
    }

    /// The key that [`to_line`](Self::to_line) gave. A line ending is ignored.
    pub fn from_line(line: &str) -> Result<Self, KeyError> {
        Self::parse(line.as_bytes(), "the key".into())
    }

    /// A secret for one purpose, which tells nothing of the key.
    pub(crate) fn derive(&self, purpose: &str) -> [u8; 32] {
        blake3::derive_key(purpose, self.secret.as_bytes())
    }

    fn parse(bytes: &[u8], place: String) -> Result<Self, KeyError> {
        if bytes.len() > MAX_BYTES {
            return Err(KeyError::TooLong { place });
        }
        let bytes = bytes.trim_ascii();
        if bytes.len() < MIN_BYTES {
            return Err(KeyError::TooShort { place, length: bytes.len() });
        }
        let secret = if bytes.iter().all(|byte| (b' '..=b'~').contains(byte)) {
            String::from_utf8_lossy(bytes).into_owned()
        } else {
            // Raw bytes or several lines make a good key too, but must fit on one line.
            blake3::hash(bytes).to_string()
        };
        Ok(Self { secret, warning: None })
    }

    /// Writes a private file that appears whole or not at all, and replaces nothing.
    fn create(&self, path: &Path) -> io::Result<()> {
        let path = std::path::absolute(path)?;
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        let private = fs::Permissions::from_mode(0o600);
        let mut file = tempfile::Builder::new().permissions(private).tempfile_in(folder)?;
        writeln!(file, "{}", self.secret)?;
        file.as_file().sync_all()?;
        file.persist_noclobber(&path)?;
        // Workers may hold copies by the time of a power cut, so its name must last too.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// The start of a file, and its mode.
fn read(path: &Path) -> io::Result<(Vec<u8>, u32)> {
    let file = File::open(path)?;
    let mode = file.metadata()?.permissions().mode();
    let mut bytes = Vec::new();
    file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok((bytes, mode))
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn racing_creators_share_one_private_key() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/key");
        assert!(matches!(Key::load(Some(&path)), Err(KeyError::Missing(_))));
        let keys = std::thread::scope(|scope| {
            let create = || Key::load_or_create(Some(&path)).unwrap();
            [(); 4].map(|()| scope.spawn(create)).map(|thread| thread.join().unwrap())
        });
        let (stored, mode) = read(&path).unwrap();
        assert_eq!(mode & 0o777, 0o600);
        for key in keys {
            assert_eq!(key.to_line().as_bytes(), stored.trim_ascii());
            assert_eq!(key.warning(), None);
            assert_eq!(format!("{key:?}"), "Key { .. }");
        }
        fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
        assert!(Key::load(Some(&path)).unwrap().warning().unwrap().contains("chmod 600"));
    }

    #[test]
    fn a_bad_key_file_is_refused_and_kept() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (text, why) in [("", "too short"), ("pass\n", "too short"), (&"x".repeat(5000), "long")]
        {
            fs::write(&file, text).unwrap();
            let error = Key::load_or_create(Some(file.path())).unwrap_err().to_string();
            assert!(error.contains(why), "{error}");
            assert_eq!(fs::read_to_string(&file).unwrap(), text);
        }
    }

    #[test]
    fn any_key_survives_a_pipe() {
        let binary = Key::parse(b"\xff\0 several\nlines of raw bytes", String::new()).unwrap();
        for key in [Key::generate(), binary] {
            assert_eq!(key.to_line().lines().count(), 1);
            let piped = Key::from_line(&format!("{}\r\n", key.to_line())).unwrap();
            assert_eq!(piped.derive("test"), key.derive("test"));
        }
    }
}
