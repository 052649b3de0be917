//! Lets several threads use one evaluator, which then sees their batches together.

use std::sync::atomic::{AtomicUsize, Ordering};

use crossbeam_channel::{Receiver, Sender};

use base::error::{Error, Result};
use model::evaluation::{self, Evaluator};
use model::{Outcome, Point};

enum Message<Output> {
    Batch(Vec<Point>, Sender<Vec<Outcome>>),
    Finished(Result<Output>),
}

struct Share<Output>(Sender<Message<Output>>);

impl<Output> Evaluator for Share<Output> {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let (reply, outcomes) = crossbeam_channel::bounded(1);
        // The threads' points mingle, and a worker keeps only one design's warm start.
        self.0
            .send(Message::Batch(points.iter().map(Point::cold).collect(), reply))
            .ok()
            .and_then(|()| outcomes.recv().ok())
            .ok_or(Error::Cancelled)
    }
}

/// Runs `work` on each job, on enough threads that the evaluator has points while some of them think.
/// `finished` gets each output as it comes; an error from anywhere ends all.
pub(super) fn run_all<Job: Sync, Output: Send>(
    evaluator: &mut dyn Evaluator,
    jobs: &[Job],
    work: impl Fn(&Job, &mut dyn Evaluator) -> Result<Output> + Sync,
    mut finished: impl FnMut(Option<Output>) -> Result<()>,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let (sender, inbox) = crossbeam_channel::unbounded();
    std::thread::scope(|scope| {
        for _ in 0..(evaluator.width() + 2).min(jobs.len()).min(256) {
            let (mut share, next, work) = (Share(sender.clone()), &next, &work);
            scope.spawn(move || {
                while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
                    let output = work(job, &mut share);
                    if share.0.send(Message::Finished(output)).is_err() {
                        return;
                    }
                }
            });
        }
        drop(sender);
        let result = serve(evaluator, &inbox, &mut finished);
        // Each thread ends at its next batch, whose reply is dropped here unanswered.
        next.store(jobs.len(), Ordering::Relaxed);
        inbox.iter().for_each(drop);
        result
    })
}

fn serve<Output>(
    evaluator: &mut dyn Evaluator,
    inbox: &Receiver<Message<Output>>,
    finished: &mut impl FnMut(Option<Output>) -> Result<()>,
) -> Result<()> {
    while let Ok(first) = inbox.recv() {
        let (mut points, mut replies) = (Vec::new(), Vec::new());
        for message in std::iter::once(first).chain(inbox.try_iter()) {
            match message {
                Message::Finished(output) => finished(Some(output?))?,
                Message::Batch(batch, reply) => {
                    replies.push((batch.len(), reply));
                    points.extend(batch);
                }
            }
        }
        let mut outcomes =
            evaluation::collect(evaluator, &points, |outcome| finished(None).map(|()| outcome))?.into_iter();
        replies.into_iter().for_each(|(count, reply)| drop(reply.send(outcomes.by_ref().take(count).collect())));
    }
    Ok(())
}
