//! What a worker process does: it greets its parent, takes the setup, and then answers one assignment at a time.
//!
//! Its standard input is the socket to its parent, and its standard output is its [`trail`].

use std::io::{self, BufReader, ErrorKind};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use rustix::process::{self, Resource, Rlimit, Signal};

use super::protocol::{Assignment, BUILD, Runner, Setup};
use super::wire::{receive, send};
use crate::worker::point::Worker;
use crate::worker::trail;
use crate::worker::watchdog::{POLL, Watchdog};
use base::error::{Error, Result};
use base::limits;

/// Serves as a worker process, until the parent is done.
///
/// The `yieldopt` binary calls this when run as `yieldopt worker`. So does any other program that is named in
/// `SimulatorOptions::worker_program`.
///
/// # Errors
/// [`Error::Simulator`] if the standard input is not the socket of a parent, or if that socket breaks.
pub fn serve_as_worker() -> Result<()> {
    watch_server().map_err(|cause| Error::Simulator(format!("a worker has no parent to serve: {cause}")))
}

/// Serves on another thread, and keeps its time on this one.
fn watch_server() -> io::Result<()> {
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.peer_addr()?;
    process::set_parent_process_death_signal(Some(Signal::KILL))?;
    // A bench may crash ngspice on every die.
    process::setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    trail::keep_in(io::stdout().as_fd().try_clone_to_owned()?.into());

    let watchdog = Arc::<Watchdog>::default();
    let own_watchdog = watchdog.clone();
    let server = std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn(|| serve(socket, own_watchdog))?;
    while !server.is_finished() {
        watchdog.poll();
        std::thread::sleep(POLL);
    }
    match server.join() {
        Ok(Err(cause)) if cause.kind() != ErrorKind::UnexpectedEof => Err(cause),
        _ => Ok(()),
    }
}

fn serve(socket: UnixStream, watchdog: Arc<Watchdog>) -> io::Result<()> {
    let mut reader = BufReader::new(&socket);
    send(&socket, &BUILD)?;
    let mut worker = Worker::new(receive::<Setup>(&mut reader)?, watchdog);
    send(&socket, &())?;
    loop {
        let (task, point) = receive::<Assignment<'_>>(&mut reader)?.unpack();
        send(&socket, &worker.run(task, &point))?;
    }
}
