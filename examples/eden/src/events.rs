//! One step of the system (section 4.5.6) as two events. Each process is an object with handlers of its own.

use panini::{Cx, Handle, Registration, Runtime, event, handler};

use crate::expr::{Expr, Thread};
use crate::process::Process;

/// The processes evolve, each by itself, and then they communicate and create.
#[event]
pub struct Step<'a> {
    /// `ET`, or `None` for all active threads.
    pub(crate) chosen: Option<&'a [Thread]>,
    /// The processes that have something for the system to do.
    pub(crate) callers: Vec<u32>,
}

/// Each process unblocks and deactivates its threads, and reports.
#[event]
#[derive(Default)]
pub struct Schedule {
    pub active: Vec<Thread>,
    pub growth: Vec<usize>,
}

#[handler]
impl Process {
    #[when]
    fn on_step(&mut self, step: &mut Step) {
        let own = |thread: &Thread| (thread.process == self.number).then_some(thread.slot);
        let threads = step.chosen.map_or_else(|| self.active.clone(), |chosen| chosen.iter().filter_map(own).collect());
        self.evolve(&threads);
        if self.has_business() {
            step.callers.push(self.number);
        }
    }

    #[when]
    fn on_schedule(&mut self, report: &mut Schedule, cx: &mut Cx) {
        self.schedule();
        report.active.extend(self.active.iter().map(|&slot| self.thread(slot)));
        report.growth.push(std::mem::take(&mut self.growth));
        // Only a communication can wake it, and that registers it again.
        if self.active.is_empty() && !self.has_business() {
            cx.unregister_self();
        }
    }
}

pub struct System {
    /// By their numbers.
    pub processes: Vec<Handle<Process>>,
    pub communications: u64,
}

#[handler]
impl System {
    /// One communication may enable another.
    #[when]
    fn communicate(&mut self, step: &Step, cx: &mut Cx) {
        let mut producers = step.callers.clone();
        while let Some(producer) = producers.pop() {
            for (reader, value) in cx.write(self.processes[producer as usize]).take_sendable() {
                let consumer = self.processes[reader.process as usize];
                cx.write(consumer).receive(reader.slot, value);
                cx.register(consumer);
                producers.push(reader.process);
                self.communications += 1;
            }
        }
    }

    #[when]
    fn create(&mut self, step: &Step, cx: &mut Cx) {
        for &parent in &step.callers {
            for child in cx.write(self.processes[parent as usize]).create(self.processes.len() as u32) {
                self.processes.push(cx.register(child));
            }
        }
    }
}

/// Registers the main process, and the system after all processes that there will be.
pub fn register(rt: &mut Runtime, main: Expr) -> Handle<System> {
    let processes = vec![rt.register(Process::main(main))];
    rt.register(Registration::new(System { processes, communications: 0 }).priority(-1))
}
