//! Handlers that do what each event says.

use panini::{Cx, Handle, Runtime, event, handler};
use panini_nats::{Error, Log, Monitor, Partition, Stopped};
use serde::{Deserialize, Serialize};
use std::num::NonZeroU64;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

#[event]
#[derive(Clone, Serialize, Deserialize)]
pub enum Step {
    /// Makes so many outputs.
    Count(u32),
    /// Makes one output of so many bytes, and keeps as many.
    Say(usize),
    Keep(usize),
    /// Makes an output in the changed program only.
    Extra,
    Fail(String),
    /// Exports and keeps one over this.
    Invert(f64),
}

#[event]
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Said(pub String);

#[event]
#[derive(Serialize)]
pub struct Inverse(Option<f64>);

#[derive(Default, Serialize, Deserialize)]
pub struct State {
    pub steps: u64,
    pub text: String,
    inverse: Option<f64>,
}

pub struct Script {
    pub state: State,
    is_changed: bool,
}

#[handler]
impl Script {
    #[when]
    fn follow(&mut self, step: &Step, cx: &mut Cx) -> Result<(), String> {
        self.state.steps += 1;
        match step {
            Step::Count(count) => (0..*count).for_each(|number| cx.post(Said(number.to_string()))),
            Step::Say(bytes) => cx.post(Said("s".repeat(*bytes))),
            Step::Keep(bytes) => self.state.text = "k".repeat(*bytes),
            Step::Extra if self.is_changed => cx.post(Said("extra".into())),
            Step::Extra => {}
            Step::Fail(reason) => return Err(reason.clone()),
            Step::Invert(number) => {
                self.state.inverse = Some(1.0 / number);
                cx.post(Inverse(self.state.inverse));
            }
        }
        Ok(())
    }
}

pub fn prepare(log: &Log, number: u32, is_changed: bool) -> (Partition<Step>, Handle<Script>) {
    let mut rt = Runtime::new();
    let script = rt.register(Script { state: State::default(), is_changed });
    let partition = log.partition(number, rt).export::<Said>("said").export::<Inverse>("inverse");
    (partition.keep("state", script, |script| &mut script.state), script)
}

pub fn script(log: &Log) -> Partition<Step> {
    prepare(log, 0, false).0
}

pub fn with_snapshots(log: &Log, interval: u64) -> Partition<Step> {
    script(log).snapshot_every(NonZeroU64::new(interval).unwrap())
}

pub async fn publish(log: &Log, steps: impl IntoIterator<Item = Step>) {
    log.publish_all(steps.into_iter().map(|step| ("key", step))).await.unwrap();
}

/// A partition that runs in the background.
pub struct Live {
    pub monitor: Monitor,
    stop: oneshot::Sender<()>,
    task: JoinHandle<Result<Stopped, Error>>,
}

impl Live {
    pub fn new<E: panini::Event + serde::de::DeserializeOwned + 'static>(partition: Partition<E>) -> Self {
        let (monitor, (stop, stopped)) = (partition.monitor(), oneshot::channel());
        Self { monitor, stop, task: tokio::spawn(partition.run_until(async { _ = stopped.await })) }
    }

    /// Waits until the output of all messages up to this one is stored.
    pub async fn reach(&self, sequence: u64) {
        let is_there = |status: panini_nats::Status| status.sequence >= sequence && status.unconfirmed == 0;
        crate::until(async || self.task.is_finished() || is_there(self.monitor.status())).await;
    }

    pub async fn stop(self) -> Result<Stopped, Error> {
        drop(self.stop);
        self.task.await.unwrap()
    }

    /// For one that must stop by itself.
    pub async fn end(self) -> Result<Stopped, Error> {
        crate::until(async || self.task.is_finished()).await;
        self.stop().await
    }

    pub async fn crash(self) {
        self.task.abort();
        assert!(self.task.await.is_err());
    }
}
