//! The options by which a command starts workers on other machines.

use std::{
    ffi::OsString,
    net::{IpAddr, SocketAddr},
    num::NonZeroU16,
    path::{self, Path, PathBuf},
};

use qnlab_coordinator::{Host, Rendezvous, Workers};
use qnlab_proto::Key;

use crate::error::CliError;

#[derive(clap::Args)]
#[command(next_help_heading = "Starting workers")]
#[command(group = clap::ArgGroup::new("launcher").args(["ssh", "slurm"]).multiple(true))]
pub struct LaunchArgs {
    /// Start a worker over ssh on each host in this file: a line has a host, and perhaps its slots
    #[arg(long, value_name = "HOSTS_FILE")]
    ssh: Option<PathBuf>,
    /// Options for ssh, as you would type them: --ssh-option '-F lab.conf'
    #[arg(long, value_name = "OPTIONS", requires = "ssh", allow_hyphen_values = true)]
    #[arg(value_parser = Words::split)]
    ssh_option: Vec<Words>,
    /// Keep N workers running as Slurm jobs
    #[arg(long, value_name = "N")]
    slurm: Option<NonZeroU16>,
    /// Options for sbatch, as you would type them: --slurm-option '-p short -t 60 -c 8'
    #[arg(long, value_name = "OPTIONS", requires = "slurm", allow_hyphen_values = true)]
    #[arg(value_parser = Words::split)]
    slurm_option: Vec<Words>,
    /// Where those workers reach this machine [default: a tunnel for ssh, its host name for Slurm]
    #[arg(long, value_name = "HOST[:PORT]", requires = "launcher", value_parser = Advertised::parse)]
    advertise: Option<Advertised>,
    /// Run the workers at low priority, from 0 to 19 [default: 19, if N is left out]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "19")]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=19))]
    nice: Option<u8>,
}

/// [`LaunchArgs`] whose files have been read.
pub struct Launch<'a> {
    args: &'a LaunchArgs,
    hosts: Vec<Host>,
    key_file: Option<PathBuf>,
}

impl LaunchArgs {
    /// Whether workers are started on other machines.
    pub fn is_remote(&self) -> bool {
        self.ssh.is_some() || self.slurm.is_some()
    }

    /// Whether they read the key from its file.
    pub fn needs_key_file(&self) -> bool {
        self.slurm.is_some()
    }

    /// Where to listen if the user does not say: on loopback, unless workers come over the network.
    pub fn default_address(&self) -> &'static str {
        if self.slurm.is_some() || self.advertise.is_some() { "0.0.0.0:0" } else { "127.0.0.1:0" }
    }

    /// Finds bad input before anything is started. `key` is the value of `--key`.
    pub fn check(&self, key: Option<&Path>) -> Result<Launch<'_>, CliError> {
        let hosts = self.ssh.as_deref().map(Host::read_all).transpose();
        let hosts = hosts.map_err(CliError::bad_input)?.unwrap_or_default();
        let key_file = self.needs_key_file().then(|| {
            let path = Key::path(key).map_err(CliError::bad_input)?;
            path::absolute(path).map_err(CliError::bad_input)
        });
        Ok(Launch { args: self, hosts, key_file: key_file.transpose()? })
    }
}

impl Launch<'_> {
    /// No workers yet, for the coordinator at `listening`.
    pub fn workers(&self, listening: SocketAddr, key: &Key, allows_programs: bool) -> Workers {
        let mut rendezvous = Rendezvous::new(listening, key.clone());
        (rendezvous.nice, rendezvous.allows_programs) = (self.args.nice, allows_programs);
        rendezvous.advertised = self.args.advertise.as_ref().map(|a| a.or_port(listening.port()));
        Workers::new(rendezvous)
    }

    /// Starts the workers on other machines.
    pub fn start(self, workers: &mut Workers) {
        let Self { args, hosts, key_file } = self;
        workers.start_over_ssh(hosts, &Words::join(&args.ssh_option));
        if let Some((count, key_file)) = args.slurm.zip(key_file) {
            workers.start_in_slurm(count.get().into(), &Words::join(&args.slurm_option), key_file);
        }
    }
}

/// Arguments for another program, split at spaces outside quotes. Nothing in them is expanded.
#[derive(Clone)]
struct Words(Vec<String>);

impl Words {
    fn split(text: &str) -> Result<Self, &'static str> {
        shlex::split(text).map(Self).ok_or("a quote is not closed")
    }

    fn join(all: &[Self]) -> Vec<OsString> {
        all.iter().flat_map(|words| &words.0).map(Into::into).collect()
    }
}

#[derive(Clone)]
struct Advertised {
    host: String,
    port: Option<NonZeroU16>,
}

impl Advertised {
    fn parse(text: &str) -> Result<Self, &'static str> {
        if let Ok(IpAddr::V6(address)) = text.parse() {
            return Ok(Self { host: format!("[{address}]"), port: None });
        }
        let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
            Some((host, port)) => {
                (host, Some(port.parse().map_err(|_| "a port is from 1 to 65535")?))
            }
            None => (text, None),
        };
        let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        if host.is_empty() || !is_name && format!("{host}:1").parse::<SocketAddr>().is_err() {
            return Err("expected a host's name or address, and perhaps a port");
        }
        Ok(Self { host: host.into(), port })
    }

    fn or_port(&self, port: u16) -> String {
        format!("{}:{}", self.host, self.port.map_or(port, NonZeroU16::get))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_advertised_address_takes_the_listening_port_unless_it_has_one() {
        let full = |text| Advertised::parse(text).ok().map(|address| address.or_port(7));
        for (text, address) in [
            ("head", "head:7"),
            ("10.0.0.1:80", "10.0.0.1:80"),
            ("::1", "[::1]:7"),
            ("[::1]", "[::1]:7"),
            ("[::1]:80", "[::1]:80"),
        ] {
            assert_eq!(full(text).as_deref(), Some(address));
        }
        for text in ["", ":80", "head:0", "head:x", "a b", "a\nb", "$(a)"] {
            assert_eq!(full(text), None, "{text}");
        }
    }

    #[test]
    fn options_are_split_but_not_expanded() {
        let options = ["-F 'my lab.conf'", "--comment=$HOME"].map(|o| Words::split(o).unwrap());
        assert_eq!(Words::join(&options), ["-F", "my lab.conf", "--comment=$HOME"]);
        assert!(Words::split("-F 'lab").is_err());
    }
}
