//! A worker's batch script, and the log that it leaves.

use std::{
    ffi::{OsStr, OsString},
    fs, io,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use crate::launch::{
    Rendezvous,
    program::{Program, StartFailure},
};

/// Short, since a worker whose coordinator was killed is spending an allocation.
const PATIENCE: &str = "30s";

/// A folder that the nodes share, with the script and a log for each job. Dropping it deletes it.
pub(super) struct JobFiles(TempDir);

/// What a job's log tells.
pub(super) struct Log {
    pub last_words: String,
    /// Whether the worker never joined, or ended with an error.
    pub shows_failure: bool,
}

impl JobFiles {
    pub async fn prepare(rendezvous: &Rendezvous, key: &Path) -> io::Result<Self> {
        let cache = dirs::cache_dir().ok_or_else(|| io::Error::other("there is no home folder"))?;
        let cache = cache.join("qnlab");
        let (program, folder) = (Program::get().await?, cache.clone());
        let in_cache = |error| io::Error::other(format!("{}: {error}", cache.display()));
        let copy = tokio::task::spawn_blocking(move || program.install(&folder)).await?;
        let copy = copy.map_err(in_cache)?;
        let folder = tempfile::Builder::new().prefix("slurm-").tempdir_in(&cache);
        let files = Self(folder.map_err(in_cache)?);
        let script = script(rendezvous, program, &copy, key, files.0.path())?;
        fs::write(files.script(), script).map_err(in_cache)?;
        Ok(files)
    }

    pub fn script(&self) -> PathBuf {
        self.0.path().join("worker.sh")
    }

    /// The folder's name, which no other run's has.
    pub fn mark(&self) -> String {
        self.0.path().file_name().unwrap_or_default().to_string_lossy().into()
    }

    /// Reads the log of a job that has ended, and removes it. It was submitted with `options`.
    pub fn take_log(&self, id: u64, options: &[OsString]) -> Log {
        let path = self.0.path().join(id.to_string());
        let Ok(log) = fs::read(&path) else {
            // Slurm opens the files that the user names before it starts the script.
            let mut places = output_files(options);
            places.push(self.0.path().display().to_string());
            let places = places.join(" and to ");
            let last_words = format!("it left no log; can the nodes write to {places}?");
            return Log { last_words, shows_failure: true };
        };
        let _ = fs::remove_file(path);
        let log = String::from_utf8_lossy(&log);
        let mut start_failure = StartFailure::default();
        log.lines().for_each(|line| start_failure.note(line));
        let last = log.lines().last().unwrap_or("it said nothing");
        Log {
            last_words: start_failure.explanation().unwrap_or_else(|| last.into()),
            shows_failure: last.starts_with("error:") || !log.contains("joined as "),
        }
    }
}

/// The files that options for `sbatch` name for a job's output and errors.
fn output_files(options: &[OsString]) -> Vec<String> {
    let mut words = options.iter().filter_map(|word| word.to_str());
    let mut files = Vec::new();
    while let Some(word) = words.next() {
        let names = ["--output=", "--error=", "--output", "--error", "-o", "-e"];
        match names.iter().find_map(|name| word.strip_prefix(name)) {
            Some("") => files.extend(words.next()),
            file => files.extend(file),
        }
    }
    files.into_iter().map(Into::into).collect()
}

fn script(
    rendezvous: &Rendezvous,
    program: &Program,
    copy: &Path,
    key: &Path,
    logs: &Path,
) -> io::Result<Vec<u8>> {
    let quote = |text: &OsStr| {
        shlex::bytes::try_quote(text.as_bytes()).map(Vec::from).map_err(io::Error::other)
    };
    let options: String = rendezvous.worker_options(None).map(|word| format!(" {word}")).collect();
    let parts: &[&[u8]] = &[
        b"#!/bin/sh\nexec 2>",
        &quote(logs.as_ref())?,
        b"/\"$SLURM_JOB_ID\"\n[ \"$(uname -sm)\" = ",
        &quote(program.platform.as_ref())?,
        b" ] || { echo \"its node is $(uname -sm),\" ",
        &quote(program.platform_advice().as_ref())?,
        b" >&2; exit 1; }\n",
        // The CPUs that were asked for, or without `-c` all that were given.
        b"given=${SLURM_CPUS_ON_NODE:-${SLURM_CPUS_PER_TASK:-1}}\n",
        b"asked=$((${SLURM_CPUS_PER_TASK:-$given} * ${SLURM_NTASKS:-1}))\nexec ",
        &quote(copy.as_ref())?,
        b" worker --connect=",
        &quote(rendezvous.address_from_afar().as_ref())?,
        b" --key=",
        &quote(key.as_ref())?,
        b" --patience=",
        PATIENCE.as_bytes(),
        options.as_bytes(),
        b" --slots=$((asked < given ? asked : given))\n",
    ];
    Ok(parts.concat())
}

#[cfg(test)]
mod tests {
    use std::{os::unix::fs::symlink, process::Command};

    use qnlab_proto::Key;

    use super::*;

    #[tokio::test]
    async fn the_script_keeps_text_as_text_and_holds_no_key() {
        let odd = "-a 'b' \"c\" $(d) `e` \\ %j\n#f";
        let folder = tempfile::Builder::new().prefix(odd).tempdir().unwrap();
        let copy = folder.path().join("echo");
        symlink("/bin/echo", &copy).unwrap();
        let mut rendezvous = Rendezvous::new(([127, 0, 0, 1], 1).into(), Key::generate());
        (rendezvous.advertised, rendezvous.nice) = (Some(odd.into()), Some(7));

        let program = Program::get().await.unwrap();
        let script = script(&rendezvous, program, &copy, odd.as_ref(), folder.path()).unwrap();
        let script = String::from_utf8(script).unwrap();
        assert!(!script.contains(&rendezvous.key.to_line()));
        let output = Command::new("sh")
            .args(["-c", &script])
            .envs([("SLURM_JOB_ID", "12"), ("SLURM_CPUS_ON_NODE", "8")])
            .envs([("SLURM_CPUS_PER_TASK", "3"), ("SLURM_NTASKS", "2")])
            .output()
            .unwrap();
        assert_eq!(
            String::from_utf8(output.stdout).unwrap(),
            format!("worker --connect={odd} --key={odd} --patience=30s --nice=7 --slots=6\n")
        );
        assert_eq!(JobFiles(folder).take_log(12, &[]).last_words, "it said nothing");
    }
}
