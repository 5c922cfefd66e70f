//! The sockets of shared connections. `ssh` uses a socket whatever host it is asked for, so hosts that
//! have the same one would all be the machine that it leads to.

use tokio::sync::watch;

use super::client::Client;

/// The socket of each host that has been heard from.
#[derive(Clone)]
pub(in crate::launch) struct Sockets {
    hosts: usize,
    claims: watch::Sender<Vec<Claim>>,
}

struct Claim {
    socket: Option<String>,
    machine: [Option<String>; 3],
}

impl Sockets {
    pub fn new(hosts: usize) -> Self {
        Self { hosts, claims: watch::Sender::default() }
    }

    /// Refuses a socket that another machine has too. Every host must call it, since it waits for them all.
    pub(super) async fn claim(&self, client: &Client) -> Result<(), String> {
        let claim = Claim { socket: client.socket.clone(), machine: client.machine.clone() };
        self.claims.send_modify(|claims| claims.push(claim));
        let Some(socket) = &client.socket else { return Ok(()) };
        let mut claims = self.claims.subscribe();
        let claims = claims.wait_for(|claims| claims.len() == self.hosts).await;
        let clashes =
            |other: &Claim| other.socket == client.socket && other.machine != client.machine;
        if claims.is_ok_and(|claims| claims.iter().any(clashes)) {
            return Err(format!(
                "the socket {socket} is named for several hosts, and can lead to only one; put %n in its name, as in -S ~/.ssh/to-%n"
            ));
        }
        Ok(())
    }
}
