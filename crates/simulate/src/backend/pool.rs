//! Threads that each own a runner, and take the points of a batch as they free up. One that is stuck is replaced.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TryRecvError};

use super::protocol::{Answer, Dispatcher, Fault, Reply, Request, Runner, Task};
use crate::worker::watchdog::{POLL, Watchdog};
use base::error::{Error, Result};
use base::limits;
use base::lock::Lock;
use model::Point;

/// A search sends its next batch within microseconds, and waking a sleeping thread takes longer.
const STAY_AWAKE: Duration = Duration::from_micros(300);
/// A pool that is dropped waits this long for its interrupted threads, and then leaves them behind.
const PATIENCE_AT_THE_END: Duration = Duration::from_secs(1);

pub(crate) type Factory = Arc<dyn Fn(Arc<Watchdog>) -> Box<dyn Runner> + Send + Sync>;

pub(crate) struct Pool {
    threads: Vec<WorkerThread>,
    factory: Factory,
    /// A process that is forked from this one has the pool's memory, but none of its threads.
    process_id: u32,
    /// Points that a later request will open with: before any thread has been offered them, and after.
    expected: Option<Arc<Batch>>,
    ahead: Option<Arc<Batch>>,
}

struct WorkerThread {
    batches: Sender<Arc<Batch>>,
    watchdog: Arc<Watchdog>,
    in_hand: Arc<Lock<Option<InHand>>>,
    handle: JoinHandle<()>,
}

/// The point that a thread is working on. Whoever takes this answers for the point.
struct InHand {
    batch: Arc<Batch>,
    index: usize,
}

struct Batch {
    task: Task,
    points: Vec<Point>,
    /// The index of the first point that no thread has taken.
    next: AtomicUsize,
    replies: Lock<Replies>,
    /// The coordinator is woken only at the end: with every core simulating, each wake-up would take time from a worker.
    all_finished: Condvar,
}

struct Replies {
    uncollected: Vec<(usize, Reply)>,
    still_to_come: usize,
}

impl Pool {
    pub(crate) fn new(workers: usize, factory: Factory) -> Result<Self> {
        let threads = (0..workers).map(|_| WorkerThread::start(&factory)).collect::<Result<_>>()?;
        Ok(Self { threads, factory, process_id: std::process::id(), expected: None, ahead: None })
    }

    fn is_forked(&self) -> bool {
        std::process::id() != self.process_id
    }

    /// Hands on the replies of `batch`, whose points stand in the request from the place `first` on.
    fn collect(&mut self, batch: &Batch, first: usize, request: &mut Request<'_>, open: &[Arc<Batch>]) -> Result<()> {
        loop {
            let Replies { uncollected, still_to_come } = batch.wait();
            uncollected.into_iter().try_for_each(|(index, reply)| (request.done)(first + index, reply))?;
            if still_to_come == 0 {
                return Ok(());
            }
            if (request.is_cancelled)() {
                return Err(Error::Cancelled);
            }
            self.replace_stuck_threads(open)?;
        }
    }

    /// Nothing can stop a thread that is stuck inside ngspice. It ends if it ever returns.
    fn replace_stuck_threads(&mut self, open: &[Arc<Batch>]) -> Result<()> {
        for thread in self.threads.iter_mut().filter(|thread| thread.watchdog.poll()) {
            let stuck = std::mem::replace(thread, WorkerThread::start(&self.factory)?);
            if let Some(InHand { batch, index }) = stuck.in_hand.lock().take() {
                batch.finish(index, Ok(Answer::timed_out()));
            }
            log::warn!(
                target: "yieldopt", "a simulation could not be interrupted, and its thread was abandoned; worker processes can be killed"
            );
            open.iter().for_each(|batch| thread.offer(batch));
        }
        Ok(())
    }
}

impl Dispatcher for Pool {
    fn run(&mut self, mut request: Request<'_>) -> Result<()> {
        if self.is_forked() {
            return Err(Error::Simulator("this simulator was made before a fork; make one in this process".into()));
        }
        let Request { task, points, .. } = request;
        let begun = self.ahead.take_if(|ahead| ahead.opens(task, points));
        let first_fresh = begun.as_ref().map_or(0, |begun| begun.points.len());
        let (fresh, expected) = (Batch::new(task, points[first_fresh..].to_vec()), self.expected.take());
        for batch in [&fresh].into_iter().chain(&expected) {
            // A narrow batch keeps to the first threads, so that the others need not load the circuit.
            self.threads.iter().take(batch.points.len() + first_fresh).for_each(|thread| thread.offer(batch));
        }
        self.ahead = expected.or(self.ahead.take());
        let open: Vec<Arc<Batch>> = begun.iter().chain([&fresh]).chain(&self.ahead).cloned().collect();
        let mut own = begun.iter().map(|begun| (begun, 0)).chain([(&fresh, first_fresh)]);
        own.try_for_each(|(batch, first)| self.collect(batch, first, &mut request, &open)).inspect_err(|_| {
            open.iter().for_each(|batch| batch.next.store(batch.points.len(), Ordering::Relaxed));
            self.threads.iter().for_each(|thread| thread.watchdog.abandon());
            self.ahead = None;
        })
    }

    fn expect(&mut self, task: Task, points: Vec<Point>) {
        self.expected = Some(Batch::new(task, points));
    }

    fn width(&self) -> usize {
        self.threads.len()
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.is_forked() {
            return std::mem::forget(std::mem::take(&mut self.threads));
        }
        // Each thread leaves its loop once its sender is dropped, and they should all do so at once.
        let threads: Vec<_> = self.threads.drain(..).map(|thread| (thread.in_hand, thread.handle)).collect();
        let deadline = Instant::now() + PATIENCE_AT_THE_END;
        for (in_hand, handle) in threads {
            while in_hand.lock().is_some() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(1));
            }
            if in_hand.lock().is_none() {
                let _ = handle.join();
            }
        }
    }
}

impl WorkerThread {
    fn start(factory: &Factory) -> Result<Self> {
        let (batches, inbox) = crossbeam_channel::unbounded();
        let (watchdog, in_hand) = (Arc::<Watchdog>::default(), Arc::<Lock<Option<InHand>>>::default());
        let body = {
            let (factory, watchdog, in_hand) = (factory.clone(), watchdog.clone(), in_hand.clone());
            move || work(&inbox, &mut *factory(watchdog.clone()), &watchdog, &in_hand)
        };
        let builder = std::thread::Builder::new().name("yieldopt worker".into()).stack_size(limits::STACK_BYTES);
        let handle =
            builder.spawn(body).map_err(|cause| Error::Simulator(format!("cannot start a worker thread: {cause}")))?;
        Ok(Self { batches, watchdog, in_hand, handle })
    }

    fn offer(&self, batch: &Arc<Batch>) {
        // The receiver lives as long as the thread.
        let _ = self.batches.send(batch.clone());
    }
}

impl Batch {
    fn new(task: Task, points: Vec<Point>) -> Arc<Self> {
        let replies = Lock::new(Replies { uncollected: Vec::new(), still_to_come: points.len() });
        Arc::new(Self { task, points, next: AtomicUsize::new(0), replies, all_finished: Condvar::new() })
    }

    /// Whether a request of `points` for this `task` opens with its own.
    fn opens(&self, task: Task, points: &[Point]) -> bool {
        let is_same = |(own, other): (&Point, &Point)| own.is_same_request(other);
        self.task == task && self.points.len() <= points.len() && self.points.iter().zip(points).all(is_same)
    }

    fn finish(&self, index: usize, reply: Reply) {
        let mut replies = self.replies.lock();
        replies.uncollected.push((index, reply));
        replies.still_to_come -= 1;
        if replies.still_to_come == 0 {
            self.all_finished.notify_one();
        }
    }

    /// Takes the replies so far, at the batch's end or after one poll.
    fn wait(&self) -> Replies {
        let waited = self.all_finished.wait_timeout_while(self.replies.lock(), POLL, |own| own.still_to_come > 0);
        let (mut replies, _) = waited.unwrap_or_else(PoisonError::into_inner);
        Replies { uncollected: std::mem::take(&mut replies.uncollected), still_to_come: replies.still_to_come }
    }
}

fn work(inbox: &Receiver<Arc<Batch>>, runner: &mut dyn Runner, watchdog: &Watchdog, in_hand: &Lock<Option<InHand>>) {
    while let Some(batch) = next_batch(inbox) {
        loop {
            // In this order, a point that is taken just as its batch ends is still abandoned.
            watchdog.rearm();
            let index = batch.next.fetch_add(1, Ordering::Relaxed);
            let Some(point) = batch.points.get(index) else { break };
            *in_hand.lock() = Some(InHand { batch: batch.clone(), index });
            let reply = catch_unwind(AssertUnwindSafe(|| runner.run(batch.task, point)));
            let was_replaced = in_hand.lock().take().is_none();
            if was_replaced {
                return;
            }
            let panicked = |_| Err(Fault::Simulator("a worker panicked; this is a bug".into()));
            batch.finish(index, reply.unwrap_or_else(panicked));
        }
    }
}

fn next_batch(inbox: &Receiver<Arc<Batch>>) -> Option<Arc<Batch>> {
    let began = Instant::now();
    loop {
        match inbox.try_recv() {
            Err(TryRecvError::Empty) if began.elapsed() < STAY_AWAKE => std::thread::yield_now(),
            Err(TryRecvError::Empty) => return inbox.recv().ok(),
            received => return received.ok(),
        }
    }
}
