//! What `ssh` writes to standard error, mixed with what a gateway's `ssh` and the host's programs do.

use std::fmt;

use tokio::{
    io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, BufReader},
    process::ChildStderr,
    sync::watch,
};

use crate::launch::program::StartFailure;

const MAX_LINE_BYTES: u64 = 1024;

/// Repeating a login that ended in one of these gets an address banned.
const REFUSALS: [&str; 3] = ["Permission denied (", UNKNOWN_KEY, "Too many authentication"];
const UNKNOWN_KEY: &str = "Host key verification";
/// A machine on the way could not be reached, so no login was refused. They are in lower case.
const OUT_OF_REACH: [&str; 8] = [
    "connect failed",
    "connect to host",
    "connection refused",
    "could not resolve",
    "name or service not known",
    "no route to host",
    "timed out",
    "unreachable",
];
/// A gateway that has let the user in, but will not forward to the host.
const NO_WAY_THROUGH: &str = "open failed: administratively prohibited";
/// These only follow from an earlier line, if there is one: the host was never heard from.
const NO_GREETING: [&str; 5] = [
    "kex_exchange_identification:",
    "ssh_exchange_identification:",
    "banner exchange:",
    "Connection closed by UNKNOWN",
    "stdio forwarding failed",
];
/// These never tell why a connection ended.
const CHATTER: [&str; 7] = [
    "Disconnected from",
    "Authenticated ",
    "Transferred:",
    "Bytes per second:",
    "Warning: Permanently added",
    "Killed by signal 1.",
    "debug1:",
];

#[derive(Default)]
pub(super) struct Remarks {
    /// The port on the host that leads back here, once `ssh` has told it or has failed to get one.
    pub tunnel: Option<Result<u16, ()>>,
    last: Option<String>,
    refusal: Option<String>,
    was_never_greeted: bool,
    was_out_of_reach: bool,
    start_failure: StartFailure,
}

/// Who would not let the user in, and in what words.
#[derive(Debug, PartialEq)]
pub(super) enum Refusal {
    Gateway(String),
    Host(String),
    /// The gateway, for this host at least.
    NoWayThrough(String),
    /// Perhaps nobody: the connection closed before the host answered, as it does if a quiet gateway refuses.
    Unexplained(String),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gateway(words) if words.contains(UNKNOWN_KEY) => write!(
                f,
                "the login to its gateway failed: {words} Log in to the gateway once by hand, to check and accept its key"
            ),
            Self::Gateway(words) => write!(f, "the login to its gateway failed: {words}"),
            Self::Host(words) if words.contains(UNKNOWN_KEY) => {
                write!(f, "{words} Log in to it once by hand, to check and accept its key")
            }
            Self::Host(words) => f.write_str(words),
            Self::NoWayThrough(words) => write!(
                f,
                "its gateway does not allow connections to be forwarded to it ({words}); run qnlab on the gateway, or ask its administrator"
            ),
            Self::Unexplained(words) => write!(
                f,
                "its gateway closed the connection before a host answered ({words}), and may have refused the login; try ssh by hand, without -q or LogLevel QUIET"
            ),
        }
    }
}

impl Remarks {
    /// Reads them to their end. The coordinator listens on `port`.
    pub async fn follow(errors: ChildStderr, port: u16, scribe: watch::Sender<Self>) {
        let mut errors = BufReader::new(errors);
        while let Some(line) = next_line(&mut errors).await {
            scribe.send_modify(|remarks| remarks.note(line, port));
        }
    }

    fn note(&mut self, line: String, our_port: u16) {
        let starts_with_any = |starts: &[&str]| starts.iter().any(|start| line.starts_with(start));
        let lower_case = line.to_lowercase();
        self.was_out_of_reach |= OUT_OF_REACH.iter().any(|words| lower_case.contains(words));
        if let Some(rest) = line.strip_prefix("Allocated port ") {
            // The user's configuration may ask for other tunnels.
            if rest.ends_with(&format!(":{our_port}")) {
                self.tunnel = rest.split(' ').next().and_then(|port| port.parse().ok()).map(Ok);
            }
        } else if line.ends_with("forwarding failed for listen port 0") {
            self.tunnel = Some(Err(()));
        } else if starts_with_any(&NO_GREETING) {
            self.was_never_greeted = true;
            self.last.get_or_insert(line);
        } else if !line.is_empty() && !starts_with_any(&CHATTER) {
            if REFUSALS.iter().chain([&NO_WAY_THROUGH]).any(|refusal| line.contains(refusal)) {
                self.refusal = Some(line.clone());
            }
            self.start_failure.note(&line);
            self.last = Some(line);
        }
    }

    /// For a connection that ended before the host ran anything.
    pub fn refusal(&self) -> Option<Refusal> {
        match self.refusal.clone() {
            Some(words) if words.contains(NO_WAY_THROUGH) => Some(Refusal::NoWayThrough(words)),
            // A host greets before it refuses.
            Some(words) if self.was_never_greeted => Some(Refusal::Gateway(words)),
            Some(words) => Some(Refusal::Host(words)),
            None if self.was_never_greeted && !self.was_out_of_reach => {
                self.last.clone().map(Refusal::Unexplained)
            }
            None => None,
        }
    }

    /// The best account of why the connection ended.
    pub fn cause(&self) -> Option<String> {
        self.start_failure.explanation().or_else(|| self.last.clone())
    }
}

/// A line that is too long comes in pieces.
pub(super) async fn next_line(reader: &mut (impl AsyncBufRead + Unpin)) -> Option<String> {
    let mut line = Vec::new();
    let length = reader.take(MAX_LINE_BYTES).read_until(b'\n', &mut line).await.ok()?;
    (length > 0).then(|| String::from_utf8_lossy(&line).trim().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(lines: &[&str]) -> Remarks {
        let mut remarks = Remarks::default();
        lines.iter().for_each(|&line| remarks.note(line.into(), 99));
        remarks
    }

    #[test]
    fn a_gateways_words_are_not_hidden_by_what_follows_from_them() {
        let closed = "kex_exchange_identification: Connection closed by remote host";
        let through = |line| after(&[line, closed, "Connection closed by UNKNOWN port 65535"]);
        let denied = "me@gate: Permission denied (publickey).";
        assert_eq!(through(denied).refusal(), Some(Refusal::Gateway(denied.into())));
        assert_eq!(after(&[denied]).refusal(), Some(Refusal::Host(denied.into())));

        let down = "channel 0: open failed: connect failed: Connection refused";
        assert_eq!((through(down).refusal(), through(down).cause()), (None, Some(down.into())));
        assert_eq!(after(&[closed]).refusal(), Some(Refusal::Unexplained(closed.into())));
    }
}
