//! A coordinator that says what a test tells it to, and the real worker that joins it.

use std::{
    fs,
    path::Path,
    process::{Output, Stdio},
    time::Duration,
};

use qnlab_model::{Class, Model, Network, Station};
use qnlab_proto::{
    Key,
    v1::{self, from_worker, to_worker, work_server},
};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;
use tokio::{
    net::TcpSocket,
    process::{Child, Command},
    sync::mpsc,
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};

pub const QNLAB: &str = env!("CARGO_BIN_EXE_qnlab");

/// Turns a hang into a failure.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future).await.expect("nothing happened")
}

pub async fn until<T>(mut found: impl FnMut() -> Option<T>) -> T {
    soon(async {
        loop {
            match found() {
                Some(value) => return value,
                None => tokio::time::sleep(Duration::from_millis(10)).await,
            }
        }
    })
    .await
}

struct Door(mpsc::UnboundedSender<Link>);

#[tonic::async_trait]
impl work_server::Work for Door {
    type JoinStream = UnboundedReceiverStream<Result<v1::ToWorker, Status>>;

    async fn join(
        &self,
        request: Request<Streaming<v1::FromWorker>>,
    ) -> Result<Response<Self::JoinStream>, Status> {
        let (outbox, stream) = mpsc::unbounded_channel();
        let _ = self.0.send(Link { inbox: request.into_inner(), outbox });
        Ok(Response::new(stream.into()))
    }
}

pub struct Mock {
    pub key: Key,
    key_file: NamedTempFile,
    address: String,
    /// Holds the port until the first `accept`.
    socket: Option<TcpSocket>,
    door: mpsc::UnboundedSender<Link>,
    links: mpsc::UnboundedReceiver<Link>,
}

impl Mock {
    /// A coordinator that does not listen yet.
    pub fn new() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = socket.local_addr().unwrap().to_string();
        let (key, key_file) = (Key::generate(), NamedTempFile::new().unwrap());
        fs::write(&key_file, key.to_line()).unwrap();
        let (door, links) = mpsc::unbounded_channel();
        Self { key, key_file, address, socket: Some(socket), door, links }
    }

    pub fn listen(&mut self) {
        let Some(socket) = self.socket.take() else { return };
        let listener = socket.listen(16).unwrap();
        let service = work_server::WorkServer::new(Door(self.door.clone()));
        let router = qnlab_proto::server(&self.key).unwrap().add_service(service);
        tokio::spawn(router.serve_with_incoming(qnlab_proto::incoming(listener)));
    }

    pub fn spawn(&self, program: impl AsRef<Path>, flags: &[&str]) -> Worker {
        let mut command = Command::new(program.as_ref());
        command.args(["worker", "--connect", &self.address]).args(flags);
        command.env("QNLAB_KEY_FILE", self.key_file.path());
        Worker(
            command
                .stdin(Stdio::piped())
                .stderr(Stdio::piped())
                .kill_on_drop(true)
                .spawn()
                .unwrap(),
        )
    }

    /// The next worker to say hello, not yet answered.
    pub async fn accept(&mut self) -> (Link, v1::Hello) {
        self.listen();
        let mut link = soon(self.links.recv()).await.unwrap();
        let from_worker::Message::Hello(hello) = link.receive().await else { panic!("no hello") };
        (link, hello)
    }

    pub async fn welcome(&mut self) -> Link {
        let (link, _) = self.accept().await;
        link.send(to_worker::Message::Welcome(v1::Welcome { name: "w1".into() }));
        link
    }
}

/// A worker that has been welcomed.
pub async fn joined() -> (Worker, Link) {
    let mut mock = Mock::new();
    mock.listen();
    (mock.spawn(QNLAB, &[]), mock.welcome().await)
}

pub struct Link {
    inbox: Streaming<v1::FromWorker>,
    pub outbox: mpsc::UnboundedSender<Result<v1::ToWorker, Status>>,
}

impl Link {
    pub fn send(&self, message: to_worker::Message) {
        self.outbox.send(Ok(v1::ToWorker { message: Some(message) })).unwrap();
    }

    pub fn start(&self, batch: v1::Batch) {
        self.send(to_worker::Message::Batch(batch));
    }

    pub fn dismiss(&self, at_fault: bool) {
        self.send(to_worker::Message::Dismiss(v1::Dismiss { reason: "goodbye".into(), at_fault }));
    }

    pub async fn receive(&mut self) -> from_worker::Message {
        soon(self.inbox.message()).await.unwrap().unwrap().message.unwrap()
    }

    /// The reports up to one that passes `test`, joined into one.
    pub async fn reports_until(&mut self, test: impl Fn(&v1::Report) -> bool) -> v1::Report {
        let (mut outcomes, mut returned) = (Vec::new(), Vec::new());
        loop {
            let from_worker::Message::Report(report) = self.receive().await else {
                panic!("not a report")
            };
            let found = test(&report);
            assert!(found || !report.last, "the batch ended with {report:?}");
            outcomes.extend(report.outcomes);
            returned.extend(report.returned);
            if found {
                return v1::Report { outcomes, returned, ..report };
            }
        }
    }

    pub async fn finish(&mut self) -> v1::Report {
        self.reports_until(|report| report.last).await
    }

    pub async fn run(&mut self, batch: v1::Batch) -> v1::Report {
        self.start(batch);
        self.finish().await
    }

    /// Waits until a long job is well under way.
    pub async fn under_way(&mut self) -> v1::Report {
        self.reports_until(|report| report.progress.is_some()).await
    }
}

pub struct Worker(pub Child);

impl Worker {
    pub fn pid(&self) -> u32 {
        self.0.id().unwrap()
    }

    /// Its one solver process.
    pub async fn child(&self) -> u32 {
        let pids = || fs::read_dir("/proc").unwrap().flatten();
        let is_child = |&pid: &u32| parent_of(pid) == Some(self.pid());
        until(|| pids().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).find(is_child))
            .await
    }

    /// The same, once it has used more processor time from now on than starting a job takes.
    pub async fn busy_child(&self) -> u32 {
        let child = self.child().await;
        let ticks = || stat(child, 14).unwrap_or_default();
        let before = ticks();
        until(|| (ticks() >= before + 3).then_some(child)).await
    }

    /// Its exit code and what it printed.
    pub async fn exit(self) -> (Option<i32>, String) {
        let Output { status, stderr, .. } = soon(self.0.wait_with_output()).await.unwrap();
        (status.code(), String::from_utf8(stderr).unwrap())
    }
}

/// The parent of a process that has not ended.
pub fn parent_of(pid: u32) -> Option<u32> {
    stat(pid, 4)
}

/// A field of `/proc/PID/stat`, numbered as in proc(5).
fn stat(pid: u32, field: usize) -> Option<u32> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z")?;
    fields.nth(field - 4)?.parse().ok()
}

pub async fn gone(pid: u32) {
    until(|| parent_of(pid).is_none().then_some(())).await;
}

pub fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// A batch that runs `mva` on one queue, with unit demands and think times. Each job has the
/// populations of its classes, and its position as its id.
pub fn batch(jobs: &[&[u64]]) -> v1::Batch {
    let case = |(populations, id): (&&[u64], u64)| {
        let class = |(index, &count)| Class::closed(format!("c{index}"), count, 1.into());
        let classes = populations.iter().enumerate().map(class).collect();
        let station = Station::new("queue", vec![1.into(); populations.len()]);
        let model = Model::from(Network::new(classes, vec![station]));
        v1::Case { model: Some((&model).into()), jobs: vec![v1::Job { id, ..v1::Job::default() }] }
    };
    let cases = jobs.iter().zip(0..).map(case).collect();
    v1::Batch {
        id: 7,
        limits: None,
        solvers: vec!["mva".into()],
        cases,
        patience_s: 3600.0,
        ..v1::Batch::default()
    }
}
