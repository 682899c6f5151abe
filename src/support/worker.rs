//! A thread for work that can block, such as writing to a disk or a log, so that samples never wait for it.

use std::io;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

/// How long an exit waits for a worker that may be stuck.
const GRACE: Duration = Duration::from_millis(700);

pub struct Worker<Job> {
    jobs: SyncSender<Message<Job>>,
}

enum Message<Job> {
    Do(Job),
    Acknowledge(SyncSender<()>),
}

impl<Job: Send + 'static> Worker<Job> {
    pub fn spawn(name: &str, backlog: usize, mut work: impl FnMut(Job) + Send + 'static) -> io::Result<Self> {
        let (jobs, queue): (_, Receiver<Message<Job>>) = mpsc::sync_channel(backlog);
        std::thread::Builder::new().name(name.into()).spawn(move || {
            for message in queue {
                match message {
                    Message::Do(job) => work(job),
                    Message::Acknowledge(done) => drop(done.send(())),
                }
            }
        })?;
        Ok(Self { jobs })
    }

    /// False, and the job is dropped, if the backlog is full.
    pub fn offer(&self, job: Job) -> bool {
        self.jobs.try_send(Message::Do(job)).is_ok()
    }

    /// Waits briefly for the jobs offered so far.
    pub fn drain(&self) {
        let (done, acknowledged) = mpsc::sync_channel(1);
        if self.jobs.try_send(Message::Acknowledge(done)).is_ok() {
            let _ = acknowledged.recv_timeout(GRACE);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_worker_refuses_jobs_instead_of_blocking() {
        let (_release, stuck) = mpsc::channel::<()>();
        let worker = Worker::spawn("stuck", 2, move |()| _ = stuck.recv()).unwrap();
        let accepted = (0..10).filter(|_| worker.offer(())).count();
        worker.drain();
        assert!((2..=3).contains(&accepted));
    }
}
