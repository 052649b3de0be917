//! A worker in a process of its own, as its parent sees it. It may crash or hang without harm.

use std::fs::File;
use std::io::{self, BufReader};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, ExitStatus};
use std::sync::Arc;
use std::time::Duration;

use super::launch;
use super::protocol::{Answer, Assignment, BUILD, Fault, Reply, Runner, Task};
use super::wire::{receive, send, send_bytes};
use crate::library::memory_file::MemoryFile;
use crate::worker::processor_clock::ProcessorClock;
use crate::worker::trail;
use crate::worker::watchdog::{Watchdog, grace};
use model::{FailureKind, Outcome, Point};

/// Starting fails now and then when a machine is short of memory or of processes.
const START_ATTEMPTS: usize = 5;
const START_TIMEOUT: Duration = Duration::from_secs(60);
/// Reading a process's size takes as long as a small simulation.
const JOBS_BETWEEN_WEIGHINGS: u64 = 16;
/// `VmRSS` stands within so many bytes of the start of a process's status file.
const STATUS_BYTES: usize = 2048;

/// The signals that a program's own faults raise.
pub const CRASH_SIGNALS: [i32; 5] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGILL, libc::SIGFPE];

/// How to start a worker.
pub(crate) struct ProcessOptions {
    /// Without one, the running program is started again.
    pub(crate) program: Option<PathBuf>,
    pub(crate) memory_budget: usize,
    pub(crate) timeout: Duration,
    /// The encoded [`Setup`](super::protocol::Setup).
    pub(crate) setup: Vec<u8>,
}

/// Stands for one worker process, which it starts and replaces as needed.
pub(crate) struct WorkerProcess {
    options: Arc<ProcessOptions>,
    watchdog: Arc<Watchdog>,
    process: Option<Connection>,
}

/// A running process, and the socket to it.
struct Connection {
    child: Child,
    clock: ProcessorClock,
    /// Another thread shuts it down to end a wait for a reply.
    socket: Arc<UnixStream>,
    replies: BufReader<UnixStream>,
    trail: File,
    status: Option<File>,
    jobs: u64,
}

impl WorkerProcess {
    pub(crate) fn new(options: Arc<ProcessOptions>, watchdog: Arc<Watchdog>) -> Self {
        Self { options, watchdog, process: None }
    }

    /// Ends the process until it is needed again.
    pub(crate) fn dismiss(&mut self) {
        self.process = None;
    }

    /// The error says how a process has died without a reply.
    fn attempt(&mut self, task: Task, point: &Point) -> Result<Reply, String> {
        // One that died while idle is not the sample's doing.
        self.process.take_if(|process| process.child.try_wait().is_ok_and(|status| status.is_some()));
        let mut process = match self.process.take().map_or_else(|| self.start(), Ok) {
            Ok(process) => process,
            Err(fault) => return Ok(Err(fault)),
        };
        // The worker keeps its own time, so this runs out only where ngspice cannot be interrupted.
        let patience = (self.options.timeout + grace(self.options.timeout)) * task.simulations(point);
        self.watchdog.begin_on(process.clock, patience);
        let socket = process.socket.clone();
        self.watchdog.interrupt_with(move || drop(socket.shutdown(Shutdown::Both)));
        let reply = send(&process.socket, &Assignment::new(task, point)).and_then(|()| receive(&mut process.replies));
        if self.watchdog.end() {
            return Ok(Ok(Answer::timed_out()));
        }
        let reply = reply.map_err(|_| process.cause_of_death())?;
        process.jobs += 1;
        let is_heavy = process.jobs.is_multiple_of(JOBS_BETWEEN_WEIGHINGS)
            && process.resident_bytes() > self.options.memory_budget;
        self.process = (!is_heavy).then_some(process);
        Ok(reply)
    }

    fn start(&self) -> Result<Connection, Fault> {
        let attempts = (1..START_ATTEMPTS).map(|_| Connection::start(&self.options)).find(Result::is_ok);
        attempts.unwrap_or_else(|| Connection::start(&self.options)).map_err(|cause| {
            Fault::Simulator(match &self.options.program {
                Some(program) => format!("cannot start `{} worker`: {cause}", program.display()),
                None => format!(
                    "cannot start this program again as a worker process: {cause}; \
                     the option `worker_program` can name a `yieldopt` command in its place"
                ),
            })
        })
    }
}

impl Runner for WorkerProcess {
    fn run(&mut self, task: Task, point: &Point) -> Reply {
        // A worker may have been killed from outside, or spoilt by an earlier point.
        let reply = self.attempt(task, point).or_else(|cause| {
            log::debug!(target: "yieldopt", "{cause}; its sample runs once more");
            self.attempt(task, point)
        });
        reply.unwrap_or_else(|cause| Ok(Outcome::failed_as(FailureKind::Crashed, cause).into()))
    }
}

impl Connection {
    fn start(options: &ProcessOptions) -> io::Result<Self> {
        let ((ours, theirs), MemoryFile(trail)) = (UnixStream::pair()?, MemoryFile::holding(&[])?);
        let replies = BufReader::new(ours.try_clone()?);
        // In a group of its own, Ctrl-C does not reach it.
        let child = launch::command(options.program.as_deref())?
            .stdin(OwnedFd::from(theirs))
            .stdout(trail.try_clone()?)
            .process_group(0)
            .spawn()?;
        let (clock, status) = (ProcessorClock::of(&child), File::open(format!("/proc/{}/status", child.id())).ok());
        let mut process = Self { child, clock, socket: Arc::new(ours), replies, trail, status, jobs: 0 };
        process.socket.set_read_timeout(Some(START_TIMEOUT))?;
        if receive::<String>(&mut process.replies)? != BUILD {
            return Err(io::Error::other("it is another version of yieldopt"));
        }
        process.socket.set_read_timeout(None)?;
        send_bytes(&process.socket, &options.setup)?;
        receive::<()>(&mut process.replies)?;
        Ok(process)
    }

    fn resident_bytes(&self) -> usize {
        let mut status = [0; STATUS_BYTES];
        let length = self.status.as_ref().and_then(|file| file.read_at(&mut status, 0).ok()).unwrap_or(0);
        let status = String::from_utf8_lossy(&status[..length]);
        let kilobytes = status.split_once("VmRSS:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
        kilobytes.unwrap_or(0usize) << 10
    }

    fn cause_of_death(&mut self) -> String {
        let cause = match self.end().and_then(|status| status.signal()) {
            Some(signal) if CRASH_SIGNALS.contains(&signal) => "ngspice has crashed".to_owned(),
            Some(signal) => format!("the worker process died of signal {signal}"),
            None => "the worker process exited".to_owned(),
        };
        trail::last_mark(&self.trail).map_or(cause.clone(), |line| line.remark(cause).to_string())
    }

    fn end(&mut self) -> Option<ExitStatus> {
        let _ = self.child.kill();
        self.child.wait().ok()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.end();
    }
}
