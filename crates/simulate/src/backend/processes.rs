//! Workers in processes of their own, which may crash or hang without harm.
//!
//! Each is `yieldopt worker`, with a socket for its standard input. A message is its length in
//! four bytes, then its `postcard` encoding: first the setup, then one assignment and one reply at a time.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::protocol::{Answer, Assignment, Fault, Reply, Runner, Setup, Task};
use crate::worker::point::Worker;
use crate::worker::watchdog::{POLL, Watchdog, grace};
use base::error::{Error, Result};
use base::limits;
use model::{Outcome, Point};

/// The encoding is private to a build, so both ends must come from the same sources.
const GREETING: &str = env!("YIELDOPT_WORKER_SOURCES");
/// Starting fails now and then when a machine is short of memory or of processes.
const START_ATTEMPTS: usize = 5;
const START_TIMEOUT: Duration = Duration::from_secs(60);
/// Reading a process's size takes as long as a small simulation.
const JOBS_BETWEEN_WEIGHINGS: u64 = 16;
/// `VmRSS` stands within so many bytes of the start of a process's status file.
const STATUS_BYTES: usize = 2048;

/// How to start a worker.
pub(crate) struct ProcessOptions {
    pub(crate) program: PathBuf,
    pub(crate) memory_budget: usize,
    pub(crate) timeout: Duration,
    /// The encoded [`Setup`].
    pub(crate) setup: Vec<u8>,
}

/// Stands for one worker process, which it replaces as needed.
pub(crate) struct WorkerProcess {
    options: Arc<ProcessOptions>,
    watchdog: Arc<Watchdog>,
    process: Option<Connection>,
}

/// A running process, and the socket to it.
struct Connection {
    child: Child,
    socket: BufReader<UnixStream>,
    memory: Option<std::fs::File>,
    jobs: u64,
    /// How long a reply may take.
    patience: Duration,
}

impl WorkerProcess {
    pub(crate) fn new(options: Arc<ProcessOptions>, watchdog: Arc<Watchdog>) -> Self {
        Self { options, watchdog, process: None }
    }

    /// The error is for a process that gave no reply. It is the sample's answer if another gives none either.
    fn attempt(&mut self, task: Task, point: &Point) -> Result<Reply, Answer> {
        // One that died while idle is not the sample's doing.
        self.process.take_if(|process| process.child.try_wait().is_ok_and(|status| status.is_some()));
        let mut process = match self.process.take().map_or_else(|| self.start(), Ok) {
            Ok(process) => process,
            Err(fault) => return Ok(Err(fault)),
        };
        let patience = (self.options.timeout + grace(self.options.timeout)) * task.simulations(point);
        if std::mem::replace(&mut process.patience, patience) != patience {
            let _ = process.socket.get_ref().set_read_timeout(Some(patience));
        }
        match send(process.socket.get_mut(), &Assignment::new(task, point)).and_then(|()| receive(&mut process.socket))
        {
            Ok(reply) => {
                process.jobs += 1;
                let is_heavy = process.jobs.is_multiple_of(JOBS_BETWEEN_WEIGHINGS)
                    && process.resident_bytes() > self.options.memory_budget;
                self.process = (!is_heavy).then_some(process);
                Ok(reply)
            }
            Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                Err(Answer::timed_out())
            }
            Err(_) => {
                let reason = match process.end().and_then(|status| status.signal()) {
                    Some(signal) => format!("the worker process died of signal {signal}"),
                    None => "the worker process exited".into(),
                };
                Err(Outcome::failed(reason).into())
            }
        }
    }

    fn start(&self) -> Result<Connection, Fault> {
        let attempts = (1..START_ATTEMPTS).map(|_| Connection::start(&self.options)).find(Result::is_ok);
        let started = attempts.unwrap_or_else(|| Connection::start(&self.options)).and_then(|process| {
            let socket = process.socket.get_ref().try_clone()?;
            self.watchdog.interrupt_with(move || drop(socket.shutdown(std::net::Shutdown::Both)));
            Ok(process)
        });
        started.map_err(|cause| {
            Fault::Simulator(format!("cannot start `{} worker`: {cause}", self.options.program.display()))
        })
    }
}

impl Runner for WorkerProcess {
    fn run(&mut self, task: Task, point: &Point) -> Reply {
        // The worker keeps its own time; this watchdog serves only to cancel.
        self.watchdog.begin(Duration::MAX);
        let mut result = if self.watchdog.has_fired() { Err(Answer::timed_out()) } else { self.attempt(task, point) };
        if result.is_err() && !self.watchdog.has_fired() {
            log::debug!(target: "yieldopt", "a worker process was lost; its sample runs once more");
            result = self.attempt(task, point);
        }
        if self.watchdog.end() {
            self.process = None;
        }
        result.unwrap_or_else(Ok)
    }
}

impl Connection {
    fn start(options: &ProcessOptions) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(START_TIMEOUT))?;
        // In a group of its own, Ctrl-C does not reach it.
        let child = Command::new(&options.program)
            .arg("worker")
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let memory = std::fs::File::open(format!("/proc/{}/status", child.id())).ok();
        let mut process = Self { child, socket: BufReader::new(ours), memory, jobs: 0, patience: START_TIMEOUT };
        if receive::<String>(&mut process.socket)? != GREETING {
            return Err(io::Error::other("it is another version of yieldopt"));
        }
        send_bytes(process.socket.get_mut(), &options.setup)?;
        receive::<()>(&mut process.socket)?;
        Ok(process)
    }

    fn resident_bytes(&self) -> usize {
        let mut status = [0; STATUS_BYTES];
        let length = self.memory.as_ref().and_then(|file| file.read_at(&mut status, 0).ok()).unwrap_or(0);
        let status = String::from_utf8_lossy(&status[..length]);
        let kilobytes = status.split_once("VmRSS:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
        kilobytes.unwrap_or(0usize) << 10
    }

    fn end(&mut self) -> Option<std::process::ExitStatus> {
        let _ = self.child.kill();
        self.child.wait().ok()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.end();
    }
}

/// Serves as a worker process of [`Backend::Processes`](crate::Backend::Processes), until the parent is done.
///
/// The `yieldopt` binary calls this when run as `yieldopt worker`. A host that names itself in
/// `SimulatorOptions::worker_program` does likewise.
///
/// # Errors
/// [`Error::Simulator`] if the standard input is not the socket of a parent, or if that socket breaks.
pub fn serve_as_worker() -> Result<()> {
    let broken = |cause: io::Error| Error::Simulator(format!("a worker has no parent to serve: {cause}"));
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))
        .map_err(|cause| broken(cause.into()))?;
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned().map_err(broken)?);
    socket.peer_addr().map_err(broken)?;
    let watchdog = Arc::<Watchdog>::default();
    let own_watchdog = watchdog.clone();
    let server = std::thread::Builder::new()
        .stack_size(limits::STACK_BYTES)
        .spawn(move || serve(socket, own_watchdog))
        .map_err(broken)?;
    while !server.is_finished() {
        watchdog.poll();
        std::thread::sleep(POLL);
    }
    match server.join() {
        Ok(Err(cause)) if cause.kind() != ErrorKind::UnexpectedEof => Err(broken(cause)),
        _ => Ok(()),
    }
}

fn serve(socket: UnixStream, watchdog: Arc<Watchdog>) -> io::Result<()> {
    let mut socket = BufReader::new(socket);
    send(socket.get_mut(), &GREETING)?;
    let mut worker = Worker::new(receive::<Setup>(&mut socket)?, watchdog);
    send(socket.get_mut(), &())?;
    loop {
        let (task, point) = receive::<Assignment<'_>>(&mut socket)?.unpack();
        send(socket.get_mut(), &worker.run(task, &point))?;
    }
}

fn send(socket: &mut UnixStream, message: &impl Serialize) -> io::Result<()> {
    send_bytes(socket, &postcard::to_stdvec(message).map_err(io::Error::other)?)
}

fn send_bytes(socket: &mut UnixStream, bytes: &[u8]) -> io::Result<()> {
    let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
    socket.write_all(&[&length.to_le_bytes(), bytes].concat())
}

fn receive<Message: DeserializeOwned>(socket: &mut impl Read) -> io::Result<Message> {
    let mut length = [0; 4];
    socket.read_exact(&mut length)?;
    let mut bytes = vec![0; u32::from_le_bytes(length) as usize];
    socket.read_exact(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
