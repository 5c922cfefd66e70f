//! A program's standard streams, served so that neither side ever waits on a full pipe.

use std::{
    io::{self, ErrorKind, Read, Write},
    os::fd::AsFd,
    process::{Child, ChildStderr, ChildStdin, ChildStdout},
    time::Duration,
};

use qnlab_solvers::reply_in;
use rustix::{
    event::{PollFd, PollFlags, poll},
    io::{ioctl_fionbio, ioctl_fionread},
};

use super::log::Log;

/// What a pipe holds.
const READ_BYTES: usize = 64 << 10;

pub(super) struct Pipes {
    input: ChildStdin,
    /// None once it is closed.
    output: Option<ChildStdout>,
    errors: Option<ChildStderr>,
    buffer: Vec<u8>,
    unsent: Vec<u8>,
    /// The part of a line of the output that has come so far.
    line: Vec<u8>,
    /// The first two since they were last taken, which is enough to know that there is one too many.
    pub replies: Vec<String>,
    pub log: Log,
    /// All the bytes that have come since this was last set to zero.
    pub received: usize,
}

impl Pipes {
    pub fn of(child: &mut Child) -> io::Result<Self> {
        let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
        let ((input, output), errors) = pipes.ok_or(ErrorKind::BrokenPipe)?;
        [input.as_fd(), output.as_fd(), errors.as_fd()]
            .into_iter()
            .try_for_each(|it| ioctl_fionbio(it, true))?;
        Ok(Self {
            input,
            output: Some(output),
            errors: Some(errors),
            buffer: vec![0; READ_BYTES],
            unsent: Vec::new(),
            line: Vec::new(),
            replies: Vec::new(),
            log: Log::default(),
            received: 0,
        })
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.unsent.extend(bytes);
        self.write();
    }

    /// Whether the program has read all that it was sent.
    pub fn has_read_all(&self) -> bool {
        self.unsent.is_empty() && ioctl_fionread(&self.input) == Ok(0)
    }

    pub fn is_closed(&self) -> bool {
        self.output.is_none()
    }

    /// Waits at most so long for any stream to be ready, and serves those that are. Says if any was.
    pub fn serve(&mut self, timeout: Duration) -> bool {
        let input = (!self.unsent.is_empty()).then(|| PollFd::new(&self.input, PollFlags::OUT));
        let output = self.output.as_ref().map(|it| PollFd::new(it, PollFlags::IN));
        let errors = self.errors.as_ref().map(|it| PollFd::new(it, PollFlags::IN));
        let mut streams: Vec<_> = [input, output, errors].into_iter().flatten().collect();
        if !poll(&mut streams, timeout.try_into().ok().as_ref()).is_ok_and(|ready| ready > 0) {
            return false;
        }
        self.write();
        // Errors come second, so that all that was printed before a reply is read with it.
        let length = read(&mut self.output, &mut self.buffer);
        self.take_output(length);
        let errors = read(&mut self.errors, &mut self.buffer);
        self.log.add(&self.buffer[..errors]);
        self.received += length + errors;
        true
    }

    /// Moves a line that was never ended to the log.
    pub fn give_up_line(&mut self) {
        self.log.add(&std::mem::take(&mut self.line));
    }

    fn take_output(&mut self, length: usize) {
        for piece in self.buffer[..length].split_inclusive(|&byte| byte == b'\n') {
            self.line.extend(piece);
            if !piece.ends_with(b"\n") {
                break;
            }
            let line = String::from_utf8_lossy(&self.line);
            let reply = reply_in(&line).filter(|_| self.replies.len() < 2);
            self.log.add(line[..line.len() - reply.map_or(0, str::len)].as_bytes());
            self.replies.extend(reply.map(Into::into));
            self.line.clear();
        }
    }

    fn write(&mut self) {
        if self.unsent.is_empty() {
            return;
        }
        match self.input.write(&self.unsent) {
            Ok(length) => drop(self.unsent.drain(..length)),
            Err(error) if is_passing(&error) => {}
            // A program that has closed its input is about to end, which is noticed from its output.
            Err(_) => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

fn read(stream: &mut Option<impl Read>, buffer: &mut [u8]) -> usize {
    match stream.as_mut().map(|stream| stream.read(buffer)) {
        Some(Ok(length @ 1..)) => return length,
        Some(Err(error)) if is_passing(&error) => {}
        _ => *stream = None,
    }
    0
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
