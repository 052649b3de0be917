//! The threads on which the specs are fitted side by side. Each fit stays on one, so their number changes no result.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// A pool of the search's own, since a host may have other plans for `rayon`'s global one.
#[derive(Default)]
pub(super) struct Threads {
    wanted: usize,
    /// Without one, all work is done on the calling thread.
    pool: Option<ThreadPool>,
}

impl Threads {
    /// If the system refuses the threads, the work is only slower.
    pub(super) fn resize(&mut self, wanted: usize) {
        if wanted != self.wanted {
            let builder =
                ThreadPoolBuilder::new().num_threads(wanted).thread_name(|index| format!("yieldopt-fit-{index}"));
            *self = Self { wanted, pool: (wanted > 1).then(|| builder.build().ok()).flatten() };
        }
    }

    /// Returns the result of `work` on each of the `items`, in their order.
    pub(super) fn map<Item: Send, Output: Send>(
        &self,
        items: &mut [Item],
        work: impl Fn(&mut Item) -> Output + Send + Sync,
    ) -> Vec<Output> {
        match &self.pool {
            Some(pool) => pool.install(|| items.par_iter_mut().with_max_len(1).map(work).collect()),
            None => items.iter_mut().map(work).collect(),
        }
    }
}
