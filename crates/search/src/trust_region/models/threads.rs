//! The threads on which the specs are fitted side by side. Each fit stays on one, so their number changes no result.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::interruption::Interruption;

/// A pool of the search's own, since a host may have other plans for `rayon`'s global one.
#[derive(Default)]
pub(in super::super) struct Threads {
    wanted: usize,
    /// Without one, all work is done on the calling thread.
    pool: Option<ThreadPool>,
    /// A process that is forked from this one has none of the pool's threads.
    process_id: u32,
}

impl Threads {
    /// If the system refuses the threads, the work is only slower.
    pub(in super::super) fn resize(&mut self, wanted: usize) {
        if wanted != self.wanted {
            let builder =
                ThreadPoolBuilder::new().num_threads(wanted).thread_name(|index| format!("yieldopt-fit-{index}"));
            let pool = (wanted > 1).then(|| builder.build().ok()).flatten();
            *self = Self { wanted, pool, process_id: std::process::id() };
        }
    }

    /// Returns the result of `work` on each of the `items`, in their order.
    pub(super) fn map<Item: Send, Output: Send>(
        &self,
        items: &mut [Item],
        work: impl Fn(&mut Item) -> Output + Send + Sync,
    ) -> Vec<Output> {
        let Some(pool) = self.pool.as_ref().filter(|_| !self.is_forked()) else {
            return items.iter_mut().map(work).collect();
        };
        let interruption = Interruption::current();
        pool.install(|| items.par_iter_mut().with_max_len(1).map(|item| interruption.cover(|| work(item))).collect())
    }

    fn is_forked(&self) -> bool {
        std::process::id() != self.process_id
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        if self.is_forked() {
            std::mem::forget(self.pool.take());
        }
    }
}
