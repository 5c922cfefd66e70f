//! Running the user's `ssh`, so that it asks no questions and leaves nothing behind.

use std::{env, ffi::OsString, io, process::Stdio, time::Duration};

use rustix::process::setsid;
use tokio::{
    process::{Child, Command},
    time::timeout,
};

use crate::launch::{EXIT_GRACE, Host, Rendezvous, process_tree::Family};

/// They follow the user's options, since `ssh` keeps the first value that it is given.
const SETTINGS: [&str; 7] = [
    "BatchMode=yes",
    "ConnectTimeout=15",
    "ServerAliveInterval=10",
    "ServerAliveCountMax=3",
    "RemoteCommand=none",
    "ForwardX11=no",
    // A connection is shared only if the user names its socket.
    "ControlPath=none",
];
/// These go before the user's. An `ssh` that opens a connection to share does not tell its tunnel's port.
const OVERRIDES: [&str; 2] = ["-oControlMaster=no", "-oControlPersist=no"];
/// Reading the configuration may run commands and look up names.
const CONFIGURATION_TIMEOUT: Duration = Duration::from_secs(15);

/// `ssh`, for one host.
pub(super) struct Client {
    options: Vec<OsString>,
    host: String,
    /// The option that asks for a tunnel back to the coordinator, if the worker needs one.
    tunnel: Option<String>,
    /// The socket of a connection that the user has opened.
    pub socket: Option<String>,
    /// The `ProxyJump` or `ProxyCommand` by which the host is reached.
    pub gateway: Option<String>,
    /// The address, port and gateway, which two names for one machine have in common.
    pub machine: [Option<String>; 3],
}

impl Client {
    /// Asks `ssh` how it would reach the host. If it cannot say, connecting will show why.
    pub async fn new(rendezvous: &Rendezvous, host: &Host, mut options: Vec<OsString>) -> Self {
        // No later option undoes `-q`, which hides the tunnel's port and every refusal.
        options.retain(|word| word != "-q");
        options.splice(..0, OVERRIDES.map(Into::into));
        options.extend(SETTINGS.map(|setting| format!("-o{setting}").into()));
        let mut ask = ssh();
        ask.args(&options).args(["-G", "--", &host.name]).stdin(Stdio::null());
        let answer = timeout(CONFIGURATION_TIMEOUT, ask.output()).await;
        let answer =
            answer.ok().and_then(Result::ok).map(|output| output.stdout).unwrap_or_default();
        let answer = String::from_utf8_lossy(&answer);
        let setting = |name: &str| {
            let value = answer.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
            value.filter(|&value| value != "none").map(String::from)
        };
        let tunnel = format!("-R127.0.0.1:0:{}", rendezvous.address_from_here());
        let gateway = setting("proxyjump").or_else(|| setting("proxycommand"));
        Self {
            options,
            host: host.name.clone(),
            tunnel: rendezvous.advertised.is_none().then_some(tunnel),
            socket: setting("controlpath"),
            machine: [setting("hostname"), setting("port"), gateway.clone()],
            gateway,
        }
    }

    /// Runs a command on the host, with all three streams piped.
    pub fn spawn(&self, remote_command: &str) -> io::Result<(Child, Family)> {
        // The level at which the tunnel's port is told. It goes first, to prevail over the user's.
        let level = if self.socket.is_some() { "-oLogLevel=VERBOSE" } else { "-oLogLevel=INFO" };
        let child = ssh()
            .arg(level)
            .args(&self.options)
            .args(&self.tunnel)
            .args(["-T", "--", &self.host, remote_command])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let family = Family::of(&child);
        Ok((child, family))
    }

    /// Closes the tunnel of a shared connection, which would otherwise last as long as that does.
    pub async fn close_tunnel(&self) {
        let (Some(socket), Some(tunnel)) = (&self.socket, &self.tunnel) else { return };
        let mut cancel = ssh();
        // With the user's configuration, it would close the tunnels that are named there too.
        cancel.args(["-F/dev/null", "-Ocancel", tunnel, "-S", &socket.replace('%', "%%")]);
        cancel.args(["--", &self.host]).stdin(Stdio::null());
        let _ = timeout(EXIT_GRACE, cancel.output()).await;
    }
}

/// `BatchMode` does not reach the `ssh` that is started for a gateway, so that one is left with no terminal
/// and no window to ask in. Ctrl-C is then for this process alone, which ends the workers in good order.
fn ssh() -> Command {
    let mut ssh = Command::new("ssh");
    // A user who insists on a program for passwords may have one that needs no person.
    if env::var_os("SSH_ASKPASS_REQUIRE").is_none_or(|when| when != "force") {
        ssh.env("SSH_ASKPASS", "false");
    }
    #[allow(unsafe_code, reason = "the standard library has no safe way to start a session")]
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe {
        ssh.pre_exec(|| Ok(setsid().map(drop)?))
    };
    ssh.kill_on_drop(true);
    ssh
}
