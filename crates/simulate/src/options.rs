//! A simulator's options: where simulations run, how values reach them, and what may end them.

use std::path::PathBuf;

use base::{named_enum, named_setters, setters};
use model::evaluation::CancelToken;

/// It is 1 GiB, which only a leak reaches.
const DEFAULT_MEMORY_BUDGET: usize = 1 << 30;

named_enum! {
    /// Where simulations run. All give identical results.
    pub enum Backend: "backend" {
        /// Processes where ngspice must run a bench's own lines or code models, and otherwise threads.
        Auto = "auto",
        /// Private copies of libngspice in this process: the fastest. A crash of ngspice ends the process.
        Threads = "threads",
        /// Long-lived worker processes, for decks that can crash or hang ngspice.
        Processes = "processes",
        /// The ranks of an MPI job; needs the cargo feature `mpi`.
        Mpi = "mpi",
    }
}

named_enum! {
    /// How a sample's values reach a loaded circuit.
    pub enum Update: "update path" {
        /// The fastest path that agrees with a fresh parse.
        Auto = "auto",
        /// Straight into the devices and their bins. What that cannot reach goes as for `alter`.
Direct = "direct",
/// `alter` and `altermod`, with `alterparam` and `reset` for what those cannot reach.
        Alter = "alter",
        /// `alterparam` and `reset`.
        Reset = "reset",
        /// A fresh parse of the flat deck.
        Reload = "reload",
    }
}

/// Settings of a `Simulator`.
///
/// ```
/// # use yieldopt_simulate as yieldopt;
/// use yieldopt::{Backend, SimulatorOptions};
/// let options = SimulatorOptions::new().workers(4).backend(Backend::Processes);
/// ```
#[derive(Clone, Debug)]
pub struct SimulatorOptions {
    pub(crate) workers: Option<usize>,
    #[doc(hidden)]
    pub backend: Backend,
    pub(crate) update: Update,
    #[doc(hidden)]
    pub library: Option<PathBuf>,
    pub(crate) worker_program: Option<PathBuf>,
    pub(crate) memory_budget: usize,
    pub(crate) cancel: CancelToken,
}

impl Default for SimulatorOptions {
    fn default() -> Self {
        Self {
            workers: None,
            backend: Backend::Auto,
            update: Update::Auto,
            library: None,
            worker_program: None,
            memory_budget: DEFAULT_MEMORY_BUDGET,
            cancel: CancelToken::new(),
        }
    }
}

impl SimulatorOptions {
    /// Returns the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    named_setters! {
        /// Sets the number of threads or processes. The default is one for each core.
        workers: usize,
        /// Sets where simulations run. The default is [`Backend::Auto`].
        backend: Backend,
        /// Sets how values reach ngspice. The default is the fastest path that agrees with a fresh parse.
        update: Update,
        /// Sets the libngspice file. The default is that of `YIELDOPT_NGSPICE`, or else the system's.
        library: PathBuf,
        /// Sets what is run, with the argument `worker`, as a worker process. By default the running program is
        /// started again, and serves in place of its `main`.
        worker_program: PathBuf,
        /// Sets the bytes of memory past which a worker process is replaced. The default is 1 GiB.
        memory_budget: usize,
    }

    setters! {
        /// Sets a token that interrupts the running simulations when it is cancelled.
        ///
        /// The simulator then returns `Error::Cancelled` until the token is reset.
        cancel: CancelToken,
    }
}
