//! Waiting for a future, and the one place that knows of an executor.

use crate::signal::Signal;
use crate::sync::Arc;
use std::pin::pin;
use std::task::{self, Poll, Wake, Waker};

pub(crate) use imp::Context;

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.raise();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.raise();
    }
}

/// Polls `future` on this thread until it is ready. In between, `pause` is given a function that sleeps.
pub(crate) fn block_on<F: Future>(future: F, pause: impl Fn(&dyn Fn())) -> F::Output {
    let mut future = pin!(imp::without_budget(future));
    let signal = Arc::new(Signal::default());
    let waker = Waker::from(Arc::clone(&signal));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut task::Context::from_waker(&waker)) {
            return output;
        }
        pause(&|| signal.sleep());
        signal.clear();
    }
}

#[cfg(feature = "tokio")]
mod imp {
    use tokio::runtime::Handle;

    /// The announcer's tokio runtime, for other threads.
    pub(crate) struct Context(Option<Handle>);

    impl Context {
        pub(crate) fn current() -> Self {
            Self(Handle::try_current().ok())
        }

        pub(crate) fn within<R>(&self, body: impl FnOnce() -> R) -> R {
            let _entered = self.0.as_ref().map(Handle::enter);
            body()
        }
    }

    /// Inside one of its tasks, tokio's futures stop after a while until that task yields, which this thread cannot do.
    pub(super) fn without_budget<F: Future>(future: F) -> impl Future<Output = F::Output> {
        tokio::task::unconstrained(future)
    }
}

#[cfg(not(feature = "tokio"))]
mod imp {
    pub(crate) struct Context;

    impl Context {
        #[inline]
        pub(crate) fn current() -> Self {
            Self
        }

        #[inline]
        pub(crate) fn within<R>(&self, body: impl FnOnce() -> R) -> R {
            body()
        }
    }

    pub(super) fn without_budget<F: Future>(future: F) -> F {
        future
    }
}
