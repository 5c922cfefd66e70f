//! Starts workers for a coordinator, replaces those that end, and makes sure that none outlives it.
//!
//! Each launcher is a task that holds a [`Post`], by which it reports and is told to stop.

mod hosts;
mod local;
mod process_tree;
mod program;
mod slurm;
mod ssh;

use std::{
    ffi::OsString,
    fmt,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    path::PathBuf,
    sync::{Arc, Weak},
    time::Duration,
};

pub use hosts::Host;
use qnlab_proto::Key;
use tokio::{
    io::AsyncWriteExt,
    process::{Child, ChildStdin},
    sync::{mpsc, watch},
    task::JoinSet,
    time::timeout,
};

/// How long a worker gets to end its solver processes and exit.
const EXIT_GRACE: Duration = Duration::from_secs(2);

/// What workers are told, however they are started.
#[derive(Clone)]
#[non_exhaustive]
pub struct Rendezvous {
    /// Where the coordinator listens.
    pub listening: SocketAddr,
    /// The key that it holds.
    pub key: Key,
    /// The `HOST:PORT` by which other machines reach it, if the user has named one.
    pub advertised: Option<String>,
    /// The niceness of the workers.
    pub nice: Option<u8>,
    /// Whether they run the programs that experiments name.
    pub allows_programs: bool,
}

impl Rendezvous {
    /// For workers at normal priority, which find their own way to the coordinator.
    pub fn new(listening: SocketAddr, key: Key) -> Self {
        Self { listening, key, advertised: None, nice: None, allows_programs: false }
    }

    fn address_from_here(&self) -> SocketAddr {
        let port = self.listening.port();
        match self.listening {
            address if !address.ip().is_unspecified() => address,
            SocketAddr::V4(_) => (Ipv4Addr::LOCALHOST, port).into(),
            SocketAddr::V6(_) => (Ipv6Addr::LOCALHOST, port).into(),
        }
    }

    fn address_from_afar(&self) -> String {
        match &self.advertised {
            Some(address) => address.clone(),
            None if self.listening.ip().is_unspecified() => {
                format!("{}:{}", gethostname::gethostname().display(), self.listening.port())
            }
            None => self.listening.to_string(),
        }
    }

    fn worker_options(&self, slots: Option<usize>) -> impl Iterator<Item = String> {
        let slots = slots.map(|slots| format!("--slots={slots}"));
        let nice = self.nice.map(|nice| format!("--nice={nice}"));
        [slots, nice, self.allows_programs.then(|| "--allow-programs".into())].into_iter().flatten()
    }

    /// Gives the key to a `worker --supervised`.
    async fn send_key(&self, lifeline: &mut ChildStdin) {
        // This fails only if the worker has already died, which whoever waits for it sees.
        let _ = lifeline.write_all(format!("{}\n", self.key.to_line()).as_bytes()).await;
    }
}

/// Something that happened to a launcher. It prints as a line.
#[derive(Debug)]
pub struct LaunchNews(String);

impl fmt::Display for LaunchNews {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // It quotes other machines, whose control characters a terminal would obey.
        f.write_str(&self.0.replace(char::is_control, " "))
    }
}

/// The workers that a coordinator has started for itself.
pub struct Workers {
    rendezvous: Rendezvous,
    launchers: JoinSet<()>,
    stop: watch::Sender<()>,
    has_work: watch::Sender<bool>,
    reporter: mpsc::UnboundedSender<LaunchNews>,
    news: mpsc::UnboundedReceiver<LaunchNews>,
    /// Shared with each launcher that has a worker or expects one.
    hope: Arc<()>,
}

impl Workers {
    /// None so far.
    pub fn new(rendezvous: Rendezvous) -> Self {
        let (reporter, news) = mpsc::unbounded_channel();
        Self {
            rendezvous,
            launchers: JoinSet::new(),
            stop: watch::Sender::new(()),
            has_work: watch::Sender::new(true),
            reporter,
            news,
            hope: Arc::default(),
        }
    }

    /// Starts `count` workers on this machine, each with `slots` slots.
    pub fn start_local(&mut self, count: usize, slots: usize) {
        for _ in 0..count {
            self.launchers.spawn(local::keep_alive(self.post(), slots));
        }
    }

    /// Starts a worker on each host, with these options for `ssh`.
    pub fn start_over_ssh(&mut self, hosts: Vec<Host>, options: &[OsString]) {
        let (gateways, sockets) = (ssh::Gateways::default(), ssh::Sockets::new(hosts.len()));
        for host in hosts {
            let (gateways, sockets) = (gateways.clone(), sockets.clone());
            self.launchers.spawn(ssh::keep_alive(
                self.post(),
                host,
                options.to_vec(),
                gateways,
                sockets,
            ));
        }
    }

    /// Keeps `count` workers in Slurm's queue, with these options for `sbatch`. They read the key from
    /// `key_file`, an absolute path.
    pub fn start_in_slurm(&mut self, count: usize, options: &[OsString], key_file: PathBuf) {
        self.launchers.spawn(slurm::keep_alive(self.post(), count, options.to_vec(), key_file));
    }

    /// Says whether jobs are waiting or running, as is assumed at first. While none is, no Slurm job is
    /// replaced.
    pub fn set_has_work(&self, has_work: bool) {
        self.has_work.send_replace(has_work);
    }

    /// Waits for the next thing to tell the user, which may be never.
    pub async fn next_news(&mut self) -> LaunchNews {
        self.news.recv().await.expect("a sender is kept")
    }

    /// Whether all news has been read, and no worker is running or to be expected.
    pub fn are_all_gone(&self) -> bool {
        Arc::strong_count(&self.hope) == 1 && self.news.is_empty()
    }

    /// Ends the workers and waits for them. Gives the news that has not been read.
    pub async fn stop(mut self) -> Vec<LaunchNews> {
        drop(self.stop);
        self.launchers.join_all().await;
        std::iter::from_fn(|| self.news.try_recv().ok()).collect()
    }

    fn post(&self) -> Post {
        Post {
            rendezvous: self.rendezvous.clone(),
            stop: self.stop.subscribe(),
            has_work: self.has_work.subscribe(),
            reporter: self.reporter.clone(),
            hope: Some(self.hope.clone()),
            source_of_hope: Arc::downgrade(&self.hope),
        }
    }
}

/// A launcher's link to [`Workers`].
struct Post {
    rendezvous: Rendezvous,
    stop: watch::Receiver<()>,
    has_work: watch::Receiver<bool>,
    reporter: mpsc::UnboundedSender<LaunchNews>,
    hope: Option<Arc<()>>,
    source_of_hope: Weak<()>,
}

impl Post {
    fn say(&self, news: impl fmt::Display) {
        let _ = self.reporter.send(LaunchNews(news.to_string()));
    }

    /// Says whether a run that has no other worker should wait for this launcher.
    fn set_hopeful(&mut self, hopeful: bool) {
        self.hope = self.source_of_hope.upgrade().filter(|_| hopeful);
    }

    /// Says why the launcher ends.
    fn give_up(mut self, news: impl fmt::Display) {
        self.set_hopeful(false);
        self.say(news);
    }

    fn is_stopped(&self) -> bool {
        self.stop.has_changed().is_err()
    }

    /// The result of `work`, or nothing if the launcher is told to stop first.
    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut stop = self.stop.clone();
        tokio::select! {
            biased;
            _ = stop.changed() => None,
            result = work => Some(result),
        }
    }
}

/// Ends a worker, or the `ssh` that leads to one, by closing its standard input.
async fn hang_up(mut child: Child, lifeline: ChildStdin) {
    drop(lifeline);
    if timeout(EXIT_GRACE, child.wait()).await.is_err() {
        let _ = child.kill().await;
    }
}
