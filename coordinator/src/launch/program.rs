//! The running program, which is what every worker runs.

use std::{
    env, fs,
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use tokio::{process::Command, sync::OnceCell};

/// A path to this program that holds even after its file is rebuilt or deleted.
pub(super) fn running() -> io::Result<PathBuf> {
    let link = Path::new("/proc/self/exe");
    if link.exists() { Ok(link.into()) } else { env::current_exe() }
}

/// This program, ready to be copied.
pub(super) struct Program {
    pub bytes: Vec<u8>,
    /// Names the folder of a copy, so that builds never replace each other.
    pub hash: String,
    /// The system and processor that it runs on, as `uname -sm` puts it.
    pub platform: String,
}

impl Program {
    pub async fn get() -> io::Result<&'static Self> {
        static PROGRAM: OnceCell<Program> = OnceCell::const_new();
        PROGRAM.get_or_try_init(Self::read).await
    }

    async fn read() -> io::Result<Self> {
        let uname = Command::new("uname").arg("-sm").output().await?;
        let platform = String::from_utf8_lossy(&uname.stdout).trim().into();
        let read = move || {
            let bytes = fs::read(running()?)?;
            Ok(Self { hash: blake3::hash(&bytes).to_hex()[..32].into(), bytes, platform })
        };
        tokio::task::spawn_blocking(read).await?
    }

    /// What to say after naming a machine's other platform.
    pub fn platform_advice(&self) -> String {
        format!(
            "and this program is for {}; build qnlab there and use `qnlab worker`",
            self.platform
        )
    }

    /// Puts a copy in the cache unless one is there, and gives its path.
    pub fn install(&self, cache: &Path) -> io::Result<PathBuf> {
        let folder = cache.join(&self.hash);
        let path = folder.join("qnlab");
        if !path.exists() {
            fs::create_dir_all(&folder)?;
            let mut part = tempfile::NamedTempFile::new_in(&folder)?;
            part.write_all(&self.bytes)?;
            part.as_file().set_permissions(fs::Permissions::from_mode(0o700))?;
            part.as_file().sync_all()?;
            // Over NFS, replacing a copy would crash the machines that are running it.
            match part.persist_noclobber(&path) {
                Err(lost) if !path.exists() => return Err(lost.error),
                _ => {}
            }
        }
        Ok(path)
    }
}

/// What a machine's shell or loader has said about a copy that it could not start.
#[derive(Default)]
pub(super) struct StartFailure {
    /// The newest version of glibc that was missed.
    glibc: Option<Vec<u32>>,
    /// A line that tells of any other missing part of the system.
    missing: Option<String>,
}

impl StartFailure {
    /// Takes note of a line of standard error. Login scripts may have troubles of their own, so only a line
    /// that names the copy counts.
    pub fn note(&mut self, line: &str) {
        let Some((_, complaint)) = line.split_once("/qnlab: ") else { return };
        if let Some((_, version)) = complaint.split_once("version `GLIBC_") {
            let numbers = version.split(['.', '\'']).map_while(|number| number.parse().ok());
            self.glibc = self.glibc.take().max(Some(numbers.collect()));
        } else if complaint.contains("not found") || complaint.contains("No such file") {
            // A shell says this of a file that is there, too, if its loader is not.
            self.missing = Some(line.into());
        }
    }

    pub fn explanation(&self) -> Option<String> {
        let cause = match (&self.glibc, &self.missing) {
            (Some(version), _) if version.is_empty() => "it needs a newer glibc".into(),
            (Some(version), _) => {
                let version: Vec<_> = version.iter().map(u32::to_string).collect();
                format!("it needs glibc {}, and the machine's is older", version.join("."))
            }
            (None, line) => format!("the machine lacks glibc or a library ({})", line.as_ref()?),
        };
        Some(format!(
            "this build of qnlab cannot start there: {cause}; use a static build, as in docs/lab.md"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn explain(lines: &[&str]) -> Option<String> {
        let mut failure = StartFailure::default();
        lines.iter().for_each(|line| failure.note(line));
        failure.explanation()
    }

    #[test]
    fn the_newest_missing_glibc_is_named_but_not_another_programs() {
        let missing = |program: &str, version: &str| {
            format!(
                "{program}: /lib64/libc.so.6: version `GLIBC_{version}' not found (required by {program})"
            )
        };
        let lines = ["2.9", "2.34", "2.29"].map(|version| missing("/c/qnlab/1f/qnlab", version));
        let said = explain(&lines.each_ref().map(String::as_str)).unwrap();
        assert!(said.contains("needs glibc 2.34,"), "{said}");
        assert_eq!(explain(&[&missing("/opt/conda", "2.34"), "error: wrong key"]), None);
        let said = explain(&["sh: exec: line 0: /c/qnlab/1f/qnlab: not found"]).unwrap();
        assert!(said.contains("lacks glibc"), "{said}");
    }
}
