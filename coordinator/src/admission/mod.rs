//! Bounds a coordinator's connections, so that those which never prove the key cannot crowd out the rest.
//!
//! A new connection waits in a lobby until its TLS handshake is over. A full lobby never refuses the newcomer:
//! it drops the oldest connection of the host that has the most there.

use std::{
    collections::{BTreeMap, HashMap},
    io,
    net::{IpAddr, SocketAddr},
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    task::{Context, Poll},
    time::Duration,
};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::{TcpListener, TcpSocket, TcpStream, lookup_host},
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{
    Request, Status,
    transport::server::{Connected, TlsConnectInfo},
};

const MAX_CONNECTIONS: usize = 8192;
const MAX_UNPROVED: usize = 512;
/// An error in accepting, such as a lack of files, would otherwise repeat at once.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(50);

struct Gate {
    /// By order of arrival. Dropping a sender ends its connection.
    lobby: Mutex<BTreeMap<u64, (IpAddr, oneshot::Sender<()>)>>,
    lobby_size: usize,
    seats: Arc<Semaphore>,
    seat_count: usize,
}

pub struct Connection {
    stream: TcpStream,
    gate: Arc<Gate>,
    number: u64,
    evicted: oneshot::Receiver<()>,
    seat: OnceLock<OwnedSemaphorePermit>,
}

/// What a connection's requests know of it.
#[derive(Clone)]
pub enum Admission {
    Seated,
    Full { seat_count: usize },
}

/// Listens with room for a whole lab to knock at once.
pub async fn bind(address: &str) -> io::Result<TcpListener> {
    let listen = |address: SocketAddr| {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(MAX_CONNECTIONS as u32)
    };
    let mut listener = Err(io::Error::other("the name has no address"));
    for address in lookup_host(address).await? {
        listener = listener.or_else(|_| listen(address));
    }
    listener
}

/// The listener's connections. It is closed when they are no longer wanted.
pub fn incoming(listener: TcpListener) -> ReceiverStream<io::Result<Connection>> {
    let files = raise_open_file_limit();
    // A quarter of the files is left for results folders and child processes.
    let lobby_size = MAX_UNPROVED.min(files / 8).max(1);
    accept(listener, lobby_size, MAX_CONNECTIONS.min(files - files / 4 - lobby_size))
}

/// Refuses the requests of a connection for which there was no room.
pub fn check(request: Request<()>) -> Result<Request<()>, Status> {
    match request.extensions().get::<TlsConnectInfo<Admission>>().map(TlsConnectInfo::get_ref) {
        Some(Admission::Seated) => Ok(request),
        Some(Admission::Full { seat_count }) => Err(Status::resource_exhausted(format!(
            "the coordinator is at its limit of {seat_count} connections"
        ))),
        None => Err(Status::unauthenticated("the connection has not proved the key")),
    }
}

/// Returns the limit that then holds.
fn raise_open_file_limit() -> usize {
    const AMPLE: u64 = 2 * MAX_CONNECTIONS as u64;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let (current, wanted) = (current.unwrap_or(AMPLE), maximum.unwrap_or(AMPLE).min(AMPLE));
    let raise = || setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    (if current < wanted && raise().is_ok() { wanted } else { current.min(AMPLE) }) as usize
}

fn accept(
    listener: TcpListener,
    lobby_size: usize,
    seat_count: usize,
) -> ReceiverStream<io::Result<Connection>> {
    let seats = Arc::new(Semaphore::new(seat_count));
    let gate = Arc::new(Gate { lobby: Mutex::default(), lobby_size, seats, seat_count });
    let (sender, connections) = mpsc::channel(1);
    tokio::spawn(async move {
        for number in 0.. {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = sender.closed() => break,
            };
            let Ok((stream, peer)) = accepted else {
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                continue;
            };
            let _ = stream.set_nodelay(true);
            let evicted = gate.enter(number, peer.ip());
            let (gate, seat) = (gate.clone(), OnceLock::new());
            let _ = sender.send(Ok(Connection { stream, gate, number, evicted, seat })).await;
        }
    });
    ReceiverStream::new(connections)
}

impl Gate {
    fn lobby(&self) -> MutexGuard<'_, BTreeMap<u64, (IpAddr, oneshot::Sender<()>)>> {
        self.lobby.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn enter(&self, number: u64, host: IpAddr) -> oneshot::Receiver<()> {
        let mut lobby = self.lobby();
        if lobby.len() >= self.lobby_size {
            let mut crowds = HashMap::<IpAddr, usize>::new();
            lobby.values().for_each(|(host, _)| *crowds.entry(*host).or_default() += 1);
            // Of equals, `max_by_key` takes the last, which here is the oldest.
            let oldest = lobby.iter().rev().max_by_key(|(_, (host, _))| crowds[host]);
            if let Some(number) = oldest.map(|(&number, _)| number) {
                lobby.remove(&number);
            }
        }
        let (stay, evicted) = oneshot::channel();
        lobby.insert(number, (host, stay));
        evicted
    }
}

impl Connected for Connection {
    type ConnectInfo = Admission;

    /// The server asks for this once the handshake has succeeded. A connection that finds no seat stays in
    /// the lobby to hear why.
    fn connect_info(&self) -> Admission {
        if self.seat.get().is_none() {
            let Ok(seat) = self.gate.seats.clone().try_acquire_owned() else {
                return Admission::Full { seat_count: self.gate.seat_count };
            };
            let _ = self.seat.set(seat);
            self.gate.lobby().remove(&self.number);
        }
        Admission::Seated
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.gate.lobby().remove(&self.number);
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.seat.get().is_none()
            && (self.evicted.is_terminated()
                || Pin::new(&mut self.evicted).poll(context).is_ready())
        {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests;
