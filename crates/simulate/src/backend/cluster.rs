//! Workers on the ranks of an MPI job. Rank 0 searches; each other rank simulates one point at a time.
//!
//! All messages go over a duplicate of the host's communicator, so that none can be taken for one of the host's.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU64, Ordering};

use mpi::ffi;
use mpi::raw::FromRaw;
use mpi::topology::{Rank, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;

use super::local;
use super::pool::Pool;
use super::protocol::{self, Assignment, BUILD, Dispatcher, Fault, Reply, Request, Setup, Task};
use crate::options::SimulatorOptions;
use base::error::{Error, Result};
use model::Point;

const COORDINATOR: Rank = 0;

/// It is set on rank 0, while the search runs there.
static CLUSTER: Mutex<Option<Cluster>> = Mutex::new(None);

struct Cluster {
    communicator: SimpleCommunicator,
    /// For each rank, the serial number of the setup that it holds.
    setups: Vec<Option<u64>>,
}

// SAFETY: a communicator is a handle that any thread may use, and the lock lets one do so at a time.
unsafe impl Send for Cluster {}

/// The tags of the coordinator's messages. A rank so knows whether a reply is due even if it cannot decode one.
mod order {
    /// The message is a `Setup`.
    pub(super) const ADOPT: i32 = 0;
    /// The message is an `Assignment`, and gets a reply.
    pub(super) const RUN: i32 = 1;
    /// It ends the point in hand, if that has not ended yet. Its reply is still due.
    pub(super) const INTERRUPT: i32 = 2;
    pub(super) const LEAVE: i32 = 3;
}

/// Runs `search` on rank 0 of an MPI job, and has the other ranks simulate for it until it returns.
///
/// Every rank calls this. Inside `search`, a `Simulator` may use
/// [`Backend::Mpi`](crate::Backend::Mpi). Rank 0 gets the result, and the others `None`.
/// MPI is initialized and finalized here, unless the host has initialized it.
///
/// # Errors
/// [`Error::Input`] if there is only one rank, or if MPI has been finalized. [`Error::Simulator`] if
/// the ranks run different builds of yieldopt.
pub fn with_cluster<T>(search: impl FnOnce() -> T) -> Result<Option<T>> {
    check_not_finalized()?;
    let _universe = mpi::initialize_with_threading(mpi::Threading::Serialized);
    run_on(SimpleCommunicator::world().duplicate(), search)
}

/// Like [`with_cluster`], on the ranks of a communicator of a host that has started MPI itself.
///
/// `handle` is the communicator as `MPI_Comm_c2f` gives it, which is an integer under every MPI. Each of
/// its ranks calls this. It stays the host's, and carries no message of yieldopt's.
///
/// # Errors
/// As for [`with_cluster`], and [`Error::Input`] if MPI has not been initialized or the communicator is null.
///
/// # Safety
/// `handle` must be that of a live intra-communicator, of the MPI library with which yieldopt was built.
pub unsafe fn with_communicator<T>(handle: i32, search: impl FnOnce() -> T) -> Result<Option<T>> {
    check_not_finalized()?;
    if !mpi::environment::is_initialized() {
        return Err(Error::input("MPI has not been initialized, so the host can have no communicator"));
    }
    // SAFETY: MPI is running, the caller vouches for the handle, and the host's communicator is never freed.
    let own = unsafe {
        match ffi::RSMPI_Comm_f2c(handle) {
            raw if raw == ffi::RSMPI_COMM_NULL => return Err(Error::input("the communicator is null")),
            raw if raw == ffi::RSMPI_COMM_WORLD => SimpleCommunicator::world().duplicate(),
            raw if raw == ffi::RSMPI_COMM_SELF => SimpleCommunicator::self_comm().duplicate(),
            raw => ManuallyDrop::new(SimpleCommunicator::from_raw(raw)).duplicate(),
        }
    };
    run_on(own, search)
}

fn check_not_finalized() -> Result<()> {
    match mpi::environment::is_finalized() {
        true => Err(Error::input("MPI has been finalized, and cannot start again in this process")),
        false => Ok(()),
    }
}

fn run_on<T>(communicator: SimpleCommunicator, search: impl FnOnce() -> T) -> Result<Option<T>> {
    if communicator.size() < 2 {
        return Err(Error::input("the MPI backend needs 2 ranks or more: start it with `mpirun -n 3` or `srun`"));
    }
    compare_builds(&communicator)?;
    if communicator.rank() != COORDINATOR {
        return serve(&communicator).map(|()| None);
    }
    /// Lets the other ranks go, even if the search panics.
    struct Dismissal;
    impl Drop for Dismissal {
        fn drop(&mut self) {
            if let Some(Cluster { communicator, .. }) = CLUSTER.lock().take() {
                (1..communicator.size()).for_each(|rank| send(&communicator, rank, order::LEAVE, &[]));
            }
        }
    }
    *CLUSTER.lock() = Some(Cluster { setups: vec![None; communicator.size() as usize], communicator });
    let _dismissal = Dismissal;
    Ok(Some(search()))
}

/// Every rank learns of a difference, so that none is left waiting.
fn compare_builds(communicator: &SimpleCommunicator) -> Result<()> {
    let mut builds = vec![0_u8; BUILD.len() * communicator.size() as usize];
    communicator.all_gather_into(BUILD.as_bytes(), &mut builds[..]);
    match builds.chunks(BUILD.len()).position(|build| build != &builds[..BUILD.len()]) {
        Some(rank) => Err(Error::Simulator(format!("rank {rank} runs another build of yieldopt than rank 0"))),
        None => Ok(()),
    }
}

fn serve(communicator: &SimpleCommunicator) -> Result<()> {
    // A pool of one keeps this thread free to enforce the timeout.
    let start = |setup: &[u8]| Ok(local::pool(decode(setup)?, 1, &SimulatorOptions::new())?);
    let mut pool: Result<Pool, Fault> = Err(Fault::Simulator("this rank has no circuit".into()));
    loop {
        let (message, status) = communicator.any_process().receive_vec::<u8>();
        match status.tag() {
            order::LEAVE => return Ok(()),
            order::ADOPT => pool = start(&message),
            order::RUN => {
                let answer = |pool| run_one(pool, decode(&message)?, communicator);
                let reply: Reply = pool.as_mut().map_err(|fault| fault.clone()).and_then(answer);
                // An empty reply cannot be decoded, which ends the coordinator's run.
                send(communicator, COORDINATOR, order::RUN, &protocol::encode(&reply).unwrap_or_default());
            }
            _ => {}
        }
    }
}

fn run_one(pool: &mut Pool, assignment: Assignment<'_>, communicator: &SimpleCommunicator) -> Reply {
    let (task, point) = assignment.unpack();
    let mut only = Err(protocol::out_of_turn().into());
    let done = &mut |_, reply| {
        only = reply;
        Ok(())
    };
    // While a reply is due, the only order that can come is to interrupt.
    pool.run(Request { task, points: &[point], is_cancelled: &|| has_message(communicator), done })?;
    only
}

/// The other ranks, as the workers of one simulator.
pub(crate) struct Ranks {
    serial: u64,
    /// The encoded [`Setup`].
    setup: Vec<u8>,
    workers: usize,
}

impl Ranks {
    pub(crate) fn new(setup: Setup) -> Result<Self> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let workers = CLUSTER.lock().as_ref().ok_or_else(outside_cluster)?.setups.len() - 1;
        Ok(Self { serial: SERIAL.fetch_add(1, Ordering::Relaxed), setup: protocol::encode(&setup)?, workers })
    }

    fn hand_out(&self, cluster: &mut Cluster, rank: Rank, task: Task, point: &Point) -> Result<()> {
        if cluster.setups[rank as usize].replace(self.serial) != Some(self.serial) {
            send(&cluster.communicator, rank, order::ADOPT, &self.setup);
        }
        send(&cluster.communicator, rank, order::RUN, &protocol::encode(&Assignment::new(task, point))?);
        Ok(())
    }

    /// Leaves in `in_hand` the ranks whose replies are still due, each with the index of its point.
    fn run_batch(&self, cluster: &mut Cluster, request: Request<'_>, in_hand: &mut [Option<usize>]) -> Result<()> {
        let Request { task, points, is_cancelled, done } = request;
        let mut waiting = points.iter().enumerate();
        for (rank, (index, point)) in (1..cluster.communicator.size()).zip(waiting.by_ref()) {
            self.hand_out(cluster, rank, task, point)?;
            in_hand[rank as usize] = Some(index);
        }
        while in_hand.iter().any(Option::is_some) {
            if is_cancelled() {
                return Err(Error::Cancelled);
            }
            if !has_message(&cluster.communicator) {
                std::thread::yield_now();
                continue;
            }
            let (reply, status) = cluster.communicator.any_process().receive_vec::<u8>();
            let rank = status.source_rank();
            let finished = in_hand[rank as usize].take().ok_or_else(protocol::out_of_turn)?;
            if let Some((index, point)) = waiting.next() {
                self.hand_out(cluster, rank, task, point)?;
                in_hand[rank as usize] = Some(index);
            }
            done(finished, decode(&reply)?)?;
        }
        Ok(())
    }
}

impl Dispatcher for Ranks {
    fn run(&mut self, request: Request<'_>) -> Result<()> {
        let mut cluster = CLUSTER.lock();
        let cluster = cluster.as_mut().ok_or_else(outside_cluster)?;
        let mut in_hand = vec![None; cluster.setups.len()];
        let status = self.run_batch(cluster, request, &mut in_hand);
        // The replies still under way are drained, or the next batch would get them.
        let busy: Vec<Rank> = (0..).zip(in_hand).filter_map(|(rank, index)| index.map(|_| rank)).collect();
        busy.iter().for_each(|&rank| send(&cluster.communicator, rank, order::INTERRUPT, &[]));
        busy.iter().for_each(|&rank| drop(cluster.communicator.process_at_rank(rank).receive_vec::<u8>()));
        status
    }

    fn width(&self) -> usize {
        self.workers
    }

    /// Each machine has a library of its own, so every rank is asked.
    fn start(&mut self) -> Result<String> {
        let mut versions = protocol::versions(self, self.workers)?;
        match versions.iter().position(|version| *version != versions[0]) {
            None => Ok(versions.swap_remove(0)),
            Some(worker) => Err(Error::Simulator(format!(
                "rank {} has {}, and rank 1 has {}; every rank needs the same libngspice",
                worker + 1,
                versions[worker],
                versions[0]
            ))),
        }
    }
}

fn outside_cluster() -> Error {
    Error::input("the MPI backend works only inside `with_cluster` or `with_communicator`")
}

fn has_message(communicator: &SimpleCommunicator) -> bool {
    communicator.any_process().immediate_probe().is_some()
}

fn send(communicator: &SimpleCommunicator, rank: Rank, tag: i32, message: &[u8]) {
    communicator.process_at_rank(rank).send_with_tag(message, tag);
}

fn decode<Message: DeserializeOwned>(bytes: &[u8]) -> Result<Message> {
    postcard::from_bytes(bytes)
        .map_err(|cause| Error::Simulator(format!("a rank cannot decode another's message: {cause}")))
}
