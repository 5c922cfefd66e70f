//! A worker on another machine, through the user's own `ssh`.
//!
//! One connection does everything: it sets the worker up, ends it by closing, and carries the worker's own
//! connection back through a tunnel.

mod client;
mod diagnostics;
mod gateway;
mod handshake;
mod sockets;

use std::{
    ffi::OsString,
    io,
    time::{Duration, Instant},
};

use tokio::{
    io::BufReader,
    sync::watch,
    time::{sleep, timeout},
};

use self::{
    client::Client,
    diagnostics::{Refusal, Remarks},
    gateway::Gateway,
};
pub(super) use self::{gateway::Gateways, sockets::Sockets};
use super::{EXIT_GRACE, Host, Post, hang_up, program::Program};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// A run with no other worker waits for this many tries of a host that has never had one.
const HOPEFUL_TRIES: u32 = 3;
/// A worker that fails after this long has shown that its host is fit for another.
const PROVEN: Duration = Duration::from_secs(300);

/// Why a host has no worker.
enum Failure {
    Passing(String),
    Lasting(String),
}

/// A host, and the way to it.
struct Route<'a> {
    host: &'a Host,
    client: &'a Client,
    gateway: &'a Gateway,
}

pub(super) async fn keep_alive(
    mut post: Post,
    host: Host,
    options: Vec<OsString>,
    gateways: Gateways,
    sockets: Sockets,
) {
    let program = match Program::get().await {
        Ok(program) => program,
        Err(error) => return post.give_up(format!("cannot read this program to copy it: {error}")),
    };
    let client = post.unless_stopped(Client::new(&post.rendezvous, &host, options)).await;
    let Some(client) = client else { return };
    let gateway = gateways.get(client.gateway.as_deref());
    let route = Route { host: &host, client: &client, gateway: &gateway };
    let cause = match post.unless_stopped(sockets.claim(&client)).await {
        Some(Ok(())) => {
            let cause = keep_visiting(&mut post, &route, program).await;
            client.close_tunnel().await;
            cause
        }
        refused => refused.and_then(Result::err),
    };
    if let Some(cause) = cause {
        post.give_up(format!("host {} is left out: {cause}", host.name));
    }
}

/// Gives the reason to leave the host out, or nothing if told to stop.
async fn keep_visiting(post: &mut Post, route: &Route<'_>, program: &Program) -> Option<String> {
    let name = &route.host.name;
    let (mut delay, mut tries, mut has_worked) = (FIRST_RETRY, 0, false);
    let mut last_cause = String::new();
    loop {
        let mut started = None;
        let cause = match visit(post, route, program, &mut started).await? {
            Failure::Passing(cause) => cause,
            Failure::Lasting(cause) => return Some(cause),
        };
        if started.is_some_and(|started| started.elapsed() > LONGEST_RETRY) {
            delay = FIRST_RETRY;
        }
        if started.is_some() {
            post.say(format_args!("the worker on {name} ended, and will be replaced: {cause}"));
        } else if cause != last_cause {
            post.say(format_args!("host {name} is unreachable, and will be tried again: {cause}"));
        }
        (tries, has_worked, last_cause) = (tries + 1, has_worked || started.is_some(), cause);
        post.set_hopeful(has_worked || tries < HOPEFUL_TRIES);
        post.unless_stopped(sleep(delay)).await?;
        delay = LONGEST_RETRY.min(2 * delay);
    }
}

/// Connects once, and stays for as long as the worker does. Gives nothing if told to stop.
async fn visit(
    post: &mut Post,
    &Route { host, client, gateway }: &Route<'_>,
    program: &Program,
    started: &mut Option<Instant>,
) -> Option<Failure> {
    let _turn = match post.unless_stopped(gateway.turn()).await? {
        Ok(turn) => turn,
        Err(cause) => return Some(Failure::Lasting(cause)),
    };
    let (mut ssh, _family) =
        match client.spawn(&handshake::remote_command(&post.rendezvous, host, program)) {
            Ok(spawned) => spawned,
            Err(error) => return Some(Failure::Lasting(format!("cannot run ssh: {error}"))),
        };
    let mut input = ssh.stdin.take().expect("standard input is piped");
    let mut output = BufReader::new(ssh.stdout.take().expect("standard output is piped"));
    let (scribe, remarks) = watch::channel(Remarks::default());
    let errors = ssh.stderr.take().expect("standard error is piped");
    let listener = tokio::spawn(Remarks::follow(errors, post.rendezvous.listening.port(), scribe));

    let mut has_logged_in = false;
    let setup = async {
        let platform = handshake::platform(&mut output).await?;
        has_logged_in = true;
        gateway.trust();
        let remarks = remarks.clone();
        handshake::set_up(&post.rendezvous, program, &platform, &mut input, &mut output, remarks)
            .await
    };
    let ended = match post.unless_stopped(setup).await {
        None => None,
        Some(Ok(())) => {
            *started = Some(Instant::now());
            post.set_hopeful(true);
            post.unless_stopped(ssh.wait()).await
        }
        Some(Err(error)) if error.kind() == io::ErrorKind::Unsupported => {
            hang_up(ssh, input).await;
            return Some(Failure::Lasting(error.to_string()));
        }
        Some(Err(error)) => Some(timeout(EXIT_GRACE, ssh.wait()).await.unwrap_or(Err(error))),
    };
    hang_up(ssh, input).await;
    let ended = ended?;
    let _ = timeout(EXIT_GRACE, listener).await;
    let remarks = remarks.borrow();
    let is_untried_gateway = client.gateway.is_some() && !gateway.is_trusted();
    match remarks.refusal().filter(|_| !has_logged_in) {
        Some(refusal @ Refusal::Gateway(_)) => {
            gateway.refuse(&refusal.to_string());
            return Some(Failure::Lasting(refusal.to_string()));
        }
        Some(refusal @ Refusal::Unexplained(_)) if is_untried_gateway => {
            gateway.doubt(&refusal.to_string());
            return Some(Failure::Lasting(refusal.to_string()));
        }
        // Hosts that are down must not hold up the others, each for as long as it takes to find that out.
        None | Some(Refusal::Unexplained(_)) => gateway.open(),
        Some(refusal) => return Some(Failure::Lasting(refusal.to_string())),
    }
    let status = match ended {
        Ok(status) => status,
        Err(error) => return Some(Failure::Passing(error.to_string())),
    };
    let cause = remarks.cause().unwrap_or_else(|| status.to_string());
    let is_lasting = match status.code() {
        // The connection failed, or the worker was stopped or killed, as it is when its host shuts down.
        Some(0 | 128..) | None => false,
        Some(_) => started.is_none_or(|started| started.elapsed() < PROVEN),
    };
    Some(if is_lasting { Failure::Lasting(cause) } else { Failure::Passing(cause) })
}
