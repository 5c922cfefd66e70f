//! This end of the talk with `remote.sh`.
//!
//! The script names its platform, is told the coordinator's address, asks for the program if it has no
//! copy, and becomes the worker, which reads the key. All of that goes over standard input, whose closing
//! ends the worker.

use std::{io, time::Duration};

use tokio::{
    io::{AsyncWriteExt, BufReader},
    process::{ChildStdin, ChildStdout},
    sync::watch,
    time::timeout,
};

use super::diagnostics::{Remarks, next_line};
use crate::launch::{Host, Rendezvous, program::Program};

/// The longest silence while a worker is being set up.
const STALL: Duration = Duration::from_secs(60);

/// What the host's shell is to run. It has no text of the user's: only the script, a hash and numbers.
pub(super) fn remote_command(rendezvous: &Rendezvous, host: &Host, program: &Program) -> String {
    let mut command =
        format!("exec sh -c '{}' qnlab {} {}", script(), program.hash, program.bytes.len());
    command.extend(rendezvous.worker_options(host.slots).map(|option| format!(" {option}")));
    command
}

fn script() -> String {
    let lines = include_str!("remote.sh").lines().map(str::trim);
    lines.filter(|line| !line.starts_with('#')).collect::<Vec<_>>().join(" ")
}

/// Waits for the script's first words, which show that the login has succeeded.
pub(super) async fn platform(output: &mut BufReader<ChildStdout>) -> io::Result<String> {
    answer(output, "qnlab-platform ").await
}

/// Starts the worker. An error of kind `Unsupported` is one that trying again cannot mend.
pub(super) async fn set_up(
    rendezvous: &Rendezvous,
    program: &Program,
    platform: &str,
    input: &mut ChildStdin,
    output: &mut BufReader<ChildStdout>,
    mut remarks: watch::Receiver<Remarks>,
) -> io::Result<()> {
    let unsupported = |cause: String| io::Error::new(io::ErrorKind::Unsupported, cause);
    if platform != program.platform {
        return Err(unsupported(format!("it is {platform}, {}", program.platform_advice())));
    }
    let address = match &rendezvous.advertised {
        Some(address) => address.clone(),
        None => {
            let told = timeout(STALL, remarks.wait_for(|remarks| remarks.tunnel.is_some())).await;
            let port = told.ok().and_then(|told| told.ok()?.tunnel?.ok()).ok_or_else(|| {
                unsupported("ssh opened no tunnel back; use --advertise to do without".into())
            })?;
            format!("127.0.0.1:{port}")
        }
    };
    input.write_all(format!("{address}\n").as_bytes()).await?;
    if answer(output, "qnlab-program ").await? == "missing" {
        for chunk in program.bytes.chunks(64 << 10) {
            timeout(STALL, input.write_all(chunk)).await??;
        }
        answer(output, "qnlab-program ").await?;
    }
    rendezvous.send_key(input).await;
    Ok(())
}

/// The rest of the next line that starts with `topic`. Login scripts may print anything before it.
async fn answer(output: &mut BufReader<ChildStdout>, topic: &str) -> io::Result<String> {
    let find = async {
        while let Some(line) = next_line(output).await {
            if let Some(rest) = line.strip_prefix(topic) {
                return Ok(rest.into());
            }
        }
        Err(io::Error::other("the connection closed"))
    };
    timeout(STALL, find).await?
}

#[cfg(test)]
mod tests {
    use std::{
        fs,
        io::Write,
        path::Path,
        process::{self, Stdio},
    };

    use qnlab_proto::Key;

    use super::*;

    const PROGRAM: &str = "#!/bin/sh\nprintf '<%s>' \"$@\"\n";

    /// Runs the remote command as `sshd` would, and gives what it prints.
    fn run_remote(home: &Path, input: &str) -> String {
        let mut rendezvous = Rendezvous::new(([127, 0, 0, 1], 1).into(), Key::generate());
        rendezvous.nice = Some(5);
        let program = Program { bytes: PROGRAM.into(), hash: "abc".into(), platform: "".into() };
        let host = Host { name: "elm".into(), slots: Some(3) };
        let mut shell = process::Command::new("sh")
            .args(["-c", &remote_command(&rendezvous, &host, &program)])
            .env("HOME", home)
            .env_remove("XDG_CACHE_HOME")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        shell.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        String::from_utf8(shell.wait_with_output().unwrap().stdout).unwrap()
    }

    #[test]
    fn the_program_is_copied_whole_and_once_and_text_stays_text() {
        let home = tempfile::Builder::new().prefix("a 'b' $(c) \"").tempdir().unwrap();
        let copies = || fs::read_dir(home.path().join(".cache/qnlab/abc")).unwrap().count();
        let address = "-x 'y' $(z):1";
        let ran = format!("<worker><--supervised><--connect={address}><--slots=3><--nice=5>");

        let cut_short = run_remote(home.path(), &format!("{address}\n{}", &PROGRAM[..12]));
        assert!(!cut_short.contains("ready") && copies() == 0, "{cut_short}");
        let first = run_remote(home.path(), &format!("{address}\n{PROGRAM}"));
        assert!(first.contains("missing") && first.ends_with(&ran), "{first}");
        let second = run_remote(home.path(), &format!("{address}\n"));
        assert!(!second.contains("missing") && second.ends_with(&ran), "{second}");
        assert_eq!(copies(), 1);
    }

    #[test]
    fn any_login_shell_passes_the_script_on_unchanged() {
        assert!(!script().contains(['\'', '\\', '!', '\n']));
    }
}
