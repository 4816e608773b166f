//! Keeps a device fed: while it works on one submission, the next is waiting behind it.

use std::collections::BTreeSet;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use wgpu::SubmissionIndex;

use super::Usage;
use crate::backend::{Activity, lock};

/// More would only make the device slower to stop.
pub const IN_FLIGHT: usize = 2;

pub struct Queue {
    line: Arc<(Mutex<Line>, Condvar)>,
    usage: Arc<Mutex<Usage>>,
    /// The thread that waits for each submission in turn, and its inbox. Both go on drop.
    clerk: Option<(JoinHandle<()>, Mutex<Sender<Pending>>)>,
}

#[derive(Default)]
struct Line {
    in_flight: usize,
    /// The tickets of those who wait to submit.
    waiting: BTreeSet<u64>,
    next_ticket: u64,
}

struct Pending {
    index: Option<SubmissionIndex>,
    began: Instant,
    reply: Sender<Duration>,
}

/// Work that the device has been given.
pub struct Submission(Receiver<Duration>);

impl Queue {
    /// `wait_for` returns once a submission has ended, or cannot end.
    pub fn new(
        usage: Arc<Mutex<Usage>>,
        wait_for: impl Fn(SubmissionIndex) + Send + 'static,
    ) -> std::io::Result<Self> {
        let (line, (sender, pending)) = (Arc::<(Mutex<Line>, Condvar)>::default(), mpsc::channel());
        let shared = (Arc::clone(&line), Arc::clone(&usage));
        let clerk = move || {
            let ((line, usage), mut free_since) = (shared, Instant::now());
            for Pending {
                index,
                began,
                reply,
            } in pending
            {
                index.into_iter().for_each(&wait_for);
                let started = began.max(std::mem::replace(&mut free_since, Instant::now()));
                lock(&usage).busy += free_since - started;
                lock(&line.0).in_flight -= 1;
                line.1.notify_all();
                let _ = reply.send(free_since - started);
            }
        };
        let clerk = Some((thread::Builder::new().spawn(clerk)?, Mutex::new(sender)));
        Ok(Self { line, usage, clerk })
    }

    /// A place in line. Earlier tickets go first, so that batches end one by one, and a kill loses
    /// few of them.
    pub fn ticket(&self) -> u64 {
        let mut line = lock(&self.line.0);
        line.next_ticket += 1;
        line.next_ticket
    }

    /// Calls `submit` once the device has room, and no earlier ticket is waiting.
    pub fn submit(
        &self,
        ticket: u64,
        submit: impl FnOnce() -> Option<SubmissionIndex>,
    ) -> Submission {
        let (mut line, changed) = (lock(&self.line.0), &self.line.1);
        line.waiting.insert(ticket);
        let is_early =
            |line: &mut Line| line.in_flight == IN_FLIGHT || line.waiting.first() != Some(&ticket);
        let line = Activity::Waiting.time(|| changed.wait_while(line, is_early));
        let mut line = line.unwrap_or_else(PoisonError::into_inner);
        line.waiting.remove(&ticket);
        line.in_flight += 1;
        drop(line);
        lock(&self.usage).submissions += 1;
        changed.notify_all();

        // The clerk must hear of submissions in their order.
        let inbox = &self.clerk.as_ref().expect("it stays until drop").1;
        let inbox = Activity::Waiting.time(|| lock(inbox));
        let (began, (reply, ended)) = (Instant::now(), mpsc::channel());
        // A software driver may return only when it has done earlier work.
        let index = Activity::Waiting.time(submit);
        let _ = inbox.send(Pending {
            index,
            began,
            reply,
        });
        Submission(ended)
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        if let Some((thread, inbox)) = self.clerk.take() {
            drop(inbox);
            let _ = thread.join();
        }
    }
}

impl Submission {
    /// Waits for its end, and returns the time that the device spent on it.
    pub fn wait(self) -> Duration {
        Activity::Waiting.time(|| self.0.recv().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_submissions_are_in_flight_and_then_the_earliest_ticket_goes_first() {
        let (end, ended) = mpsc::channel();
        let queue = Queue::new(Arc::default(), move |_| ended.recv().unwrap()).unwrap();
        let gpu = super::super::Gpu::open(None).unwrap();
        let order = Mutex::new(Vec::new());
        let submit = |ticket| {
            queue.submit(ticket, || {
                lock(&order).push(ticket);
                gpu.devices[0].queue.submit([])
            })
        };
        submit(5);
        submit(5);
        thread::scope(|scope| {
            for ticket in [9, 7, 8] {
                scope.spawn(move || submit(ticket));
            }
            while lock(&queue.line.0).waiting.len() < 3 {
                thread::yield_now();
            }
            for submitted in 2..5 {
                assert_eq!(lock(&order).len(), submitted);
                end.send(()).unwrap();
                while lock(&order).len() == submitted {
                    thread::yield_now();
                }
            }
        });
        (0..IN_FLIGHT).for_each(|_| end.send(()).unwrap());
        assert_eq!(*lock(&order), [5, 5, 7, 8, 9]);
    }
}
