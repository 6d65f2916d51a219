//! A span for each handler, with the feature `tracing`. All of it is free while that is off.
//!
//! The subscriber is users' code, and is called in the middle of dispatch, which must not unwind. If
//! it panics, the span is lost and the announcement goes on.

pub(crate) use imp::{Context, enter_handler, is_tracing};

#[cfg(feature = "tracing")]
mod imp {
    use crate::summary::Method;
    use crate::sync::Arc;
    use crate::unwind::survive;
    use tracing::level_filters::LevelFilter;
    use tracing::span::EnteredSpan;
    use tracing::{Dispatch, Level, Span, dispatcher};

    /// A value whose destructor calls the subscriber.
    pub(crate) struct Guarded<T>(Option<T>);

    impl<T> Drop for Guarded<T> {
        fn drop(&mut self) {
            survive(|| drop(self.0.take()));
        }
    }

    #[inline]
    pub(crate) fn is_tracing() -> bool {
        survive(|| tracing::span_enabled!(target: "panini", Level::INFO)).unwrap_or(false)
    }

    pub(crate) fn enter_handler(method: &Method, object: impl Fn() -> Option<Arc<str>>) -> Guarded<EnteredSpan> {
        let (name, event) = (method.name, || method.event.name());
        let span =
            || tracing::info_span!(target: "panini", "handler", name, event = event(), object = object().as_deref());
        Guarded(survive(|| span().entered()))
    }

    /// The announcer's subscriber and span, for other threads.
    pub(crate) struct Context(Guarded<(Dispatch, Span)>);

    impl Context {
        pub(crate) fn current() -> Self {
            // Handlers log under their own targets, whether or not ours is wanted.
            let is_wanted = LevelFilter::current() != LevelFilter::OFF;
            let current = || survive(|| (dispatcher::get_default(Dispatch::clone), Span::current()));
            Self(Guarded(is_wanted.then(current).flatten()))
        }

        pub(crate) fn within<R>(&self, body: impl FnOnce() -> R) -> R {
            let Some((dispatch, span)) = &self.0.0 else { return body() };
            // This panics if the announcement is made from inside a subscriber.
            let _default = Guarded(survive(|| dispatcher::set_default(dispatch)));
            let _entered = Guarded(survive(|| span.enter()));
            body()
        }
    }
}

#[cfg(not(feature = "tracing"))]
mod imp {
    use crate::summary::Method;
    use crate::sync::Arc;

    pub(crate) struct Context;

    #[inline]
    pub(crate) fn is_tracing() -> bool {
        false
    }

    #[inline]
    pub(crate) fn enter_handler(_: &Method, _: impl Fn() -> Option<Arc<str>>) -> Context {
        Context
    }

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
}
