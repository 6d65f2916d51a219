//! From a log of times to a program of steps.

use super::recorder::{GroupKind, Log};
use panini_effects::Profile;
use panini_effects::simulation::{Program, Step, Task};
use std::ops::Range;

/// Also returns the work that each thread did. Task `n` is run `n - 1`. Each stretch of work
/// is shorter by `recording`, the time that it took to note its ends.
pub(super) fn program(log: &Log, threads: usize, recording: u64) -> (Program, Vec<u64>) {
    let mut members = vec![Vec::new(); log.groups.len()];
    for (run, task) in log.runs.iter().zip(1..) {
        members[run.start.mark.group as usize].push(task);
    }

    // What stopped each task from computing, and when. A post comes after its poster has ended.
    let mut breaks: Vec<Vec<(Range<u64>, Step)>> = vec![Vec::new(); log.runs.len() + 1];
    for (group, mut tasks) in log.groups.iter().zip(members) {
        tasks.sort_by_key(|task: &usize| (log.runs[task - 1].start.mark.event, log.runs[task - 1].start.place));
        let time = if let GroupKind::Post(_) = group.kind { u64::MAX..u64::MAX } else { group.time.clone() };
        breaks[group.parent.map_or(0, |run| run.task())].push((time, Step::Fork(tasks)));
    }
    for pause in &log.pauses {
        breaks[pause.run.task()].push((pause.time.clone(), Step::Touch(pause.effects.clone().into())));
    }

    let mut busy = vec![0; threads];
    let mut breaks = breaks.into_iter();
    let outermost = breaks.next().into_iter().flatten().map(|(_, step)| step);
    let mut tasks = vec![Task { profile: log.profiles.len(), announcement: 0, steps: outermost.collect() }];
    for (run, mut breaks) in log.runs.iter().zip(breaks) {
        breaks.sort_by_key(|(time, _)| time.start);
        let (mut steps, mut since) = (Vec::new(), run.time.start);
        let end = run.time.end.min(log.filled_at.unwrap_or(u64::MAX));
        let mut work_until = |steps: &mut Vec<Step>, time: Range<u64>| {
            let work = time.start.min(end).saturating_sub(since);
            let work = work.saturating_sub(recording).max(work.min(1));
            steps.extend((work > 0).then_some(Step::Work(work)));
            busy[run.start.thread] += work;
            since = time.end;
        };
        for (time, step) in breaks {
            work_until(&mut steps, time);
            steps.push(step);
        }
        work_until(&mut steps, end..end);
        tasks.push(Task { profile: run.profile, announcement: run.start.mark.event as usize, steps });
    }

    let mut profiles = vec![Profile::default(); log.profiles.len() + 1];
    log.profiles.iter().for_each(|(profile, &id)| profiles[id] = profile.clone());
    (Program { tasks, profiles }, busy)
}
