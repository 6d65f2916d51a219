//! A span for each handler, with the feature `tracing`. All of it is free while that is off.

pub(crate) use imp::{Context, enter_handler, is_tracing};

#[cfg(feature = "tracing")]
mod imp {
    use crate::summary::Method;
    use crate::sync::Arc;
    use tracing::level_filters::LevelFilter;
    use tracing::span::EnteredSpan;
    use tracing::{Dispatch, Level, Span, dispatcher};

    #[inline]
    pub(crate) fn is_tracing() -> bool {
        tracing::span_enabled!(target: "panini", Level::INFO)
    }

    pub(crate) fn enter_handler(method: &Method, object: impl Fn() -> Option<Arc<str>>) -> EnteredSpan {
        let name = method.name;
        tracing::info_span!(target: "panini", "handler", name, event = method.event.name(), object = object().as_deref()).entered()
    }

    /// The announcer's subscriber and span, for other threads.
    pub(crate) struct Context(Option<(Dispatch, Span)>);

    impl Context {
        pub(crate) fn current() -> Self {
            // Handlers log under their own targets, whether or not ours is wanted.
            let is_wanted = LevelFilter::current() != LevelFilter::OFF;
            Self(is_wanted.then(|| (dispatcher::get_default(Dispatch::clone), Span::current())))
        }

        pub(crate) fn within<R>(&self, body: impl FnOnce() -> R) -> R {
            match &self.0 {
                Some((dispatch, span)) => dispatcher::with_default(dispatch, || span.in_scope(body)),
                None => body(),
            }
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
