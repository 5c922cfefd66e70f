//! Workers as Slurm jobs, one job each.
//!
//! The nodes are taken to share the user's home folder, which holds the key, a copy of the program, and
//! each worker's log for as long as the launcher runs.

mod commands;
mod job;
mod queue;
mod waiting;

use std::{ffi::OsString, path::PathBuf, pin::pin, time::Duration};

use tokio::time::{sleep, timeout};

use self::{
    job::JobFiles,
    queue::{Look, Queue},
    waiting::Waiting,
};
use super::{EXIT_GRACE, Post};

/// The queue is looked at less and less often while nothing changes, to spare a shared controller.
const FIRST_POLL: Duration = Duration::from_secs(1);
const LONGEST_POLL: Duration = Duration::from_secs(30);
/// Submitting ends after this many failed jobs in a row for each worker that was asked for.
const MAX_FAILURES: usize = 3;

pub(super) async fn keep_alive(mut post: Post, count: usize, options: Vec<OsString>, key: PathBuf) {
    let files = match JobFiles::prepare(&post.rendezvous, &key).await {
        Ok(files) => files,
        Err(error) => return post.give_up(format!("cannot prepare the Slurm jobs: {error}")),
    };
    let (mut queue, mut waiting) = (Queue::new(files.mark()), Waiting::default());
    let (mut poll, mut failures, mut has_submitted) = (FIRST_POLL, 0, false);
    let (script, mut last_error) = (files.script(), String::new());
    loop {
        let mut error = None;
        let has_given_up = failures >= MAX_FAILURES * count;
        if has_given_up && queue.len() == 0 {
            return post.give_up("the Slurm jobs keep failing, so no more are submitted");
        }
        // The first jobs wait for no work, so that a wrong option is seen at once.
        let is_wanted = !has_given_up && (!has_submitted || *post.has_work.borrow());
        let mut submitted = Vec::new();
        while is_wanted && queue.len() < count && queue.is_settled() && !post.is_stopped() {
            let Some(submission) = with_grace(&post, queue.submit(&options, &script)).await else {
                break;
            };
            match submission {
                Ok(ids) => submitted.extend(ids.iter().map(u64::to_string)),
                Err(refusal) if !has_submitted => return post.give_up(refusal),
                Err(refusal) => {
                    error = Some(refusal);
                    break;
                }
            }
            (poll, has_submitted) = (FIRST_POLL, true);
        }
        if !submitted.is_empty() {
            let address = post.rendezvous.address_from_afar();
            post.say(format_args!(
                "submitted to Slurm, to join {address}: {}",
                submitted.join(" ")
            ));
        }
        let mut seen = Look::default();
        let look = async {
            sleep(poll).await;
            queue.reap(&mut seen).await
        };
        let Some(looked) = post.unless_stopped(look).await else { break };
        poll = if queue.len() == 0 && error.is_none() {
            FIRST_POLL
        } else {
            LONGEST_POLL.min(2 * poll)
        };
        for (id, state) in seen.ended {
            let log = files.take_log(id, &options);
            let has_failed = match state.as_deref() {
                Some(state) => matches!(state, "FAILED" | "BOOT_FAIL" | "DEADLINE"),
                None => log.shows_failure,
            };
            failures = if has_failed { failures + 1 } else { 0 };
            let cause = if has_failed { format!(": {}", log.last_words) } else { String::new() };
            let state = state.as_deref().unwrap_or("Slurm has forgotten how");
            post.say(format_args!("Slurm job {id} ended ({state}){cause}"));
        }
        if looked.is_ok() {
            waiting.update(&seen.pending).into_iter().for_each(|news| post.say(news));
            post.set_hopeful(queue.len() == 0 || waiting.stuck_jobs() < queue.len());
        }
        let error = error.or(looked.err()).map(|error| error.to_string()).unwrap_or_default();
        if !error.is_empty() && error != last_error {
            post.say(format_args!("{error}; trying again"));
        }
        last_error = error;
    }
    if let Err(error) = queue.cancel().await {
        post.say(format_args!("{error}; the jobs will end by themselves once they have started"));
    }
}

/// The result of `work`, which gets a little longer once the launcher is told to stop.
async fn with_grace<T>(post: &Post, work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    match post.unless_stopped(&mut work).await {
        None => timeout(EXIT_GRACE, work).await.ok(),
        result => result,
    }
}
