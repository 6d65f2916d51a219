//! Borrowing the registry, and the objects in it.

use crate::config::{Config, Schedule, WorkerSetup};
use crate::dispatch::frame::Task;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Registry};
use crate::erased::Buffer;
use crate::failure::Culprit;
use crate::handle::{Handle, Key, RawHandle};
use crate::inspect::recording::Recorder;
use crate::inspect::spans;
use crate::named::Named;
use crate::pool::{Pool, Worker};
use crate::registry::{Binding, Enrolment};
use crate::summary::{Borrow, Variant, projection_id};
use crate::sync::UnsafeCell;
use panini_effects::{Field, Mode};
use std::any::TypeId;
use std::cell::OnceCell;
use std::ptr::NonNull;

/// The part of a runtime that handlers reach.
pub(crate) struct Shared {
    /// Used only by the calling thread, and only outside any fork.
    pool: OnceCell<Box<Pool>>,
    workers: WorkerSetup,
    registry: UnsafeCell<Registry>,
    pub(crate) config: Config,
    /// Announcements nested less deeply than this need check neither `max_depth` nor the stack.
    pub(super) shallow_depth: u32,
    pub(crate) recorder: Option<Box<Recorder>>,
    /// That of the outermost announcement, unless it is part of a stream.
    pub(crate) overflow: Overflow,
}

impl Shared {
    pub(crate) fn new(config: Config, workers: WorkerSetup) -> Self {
        Self {
            pool: OnceCell::new(),
            workers,
            registry: UnsafeCell::new(Registry::new()),
            config,
            shallow_depth: config.max_depth.min(4),
            recorder: None,
            overflow: Overflow::default(),
        }
    }

    pub(in crate::dispatch) fn caller(&self) -> &Worker {
        let seed = if let Schedule::Shuffled(seed) = self.config.schedule { Some(seed) } else { None };
        Pool::caller_in(&self.pool, || Pool::new(self.config.pool_size(), seed, self.workers.clone()))
    }

    /// Whether each handler must be run in the way that recording and tracing see.
    #[inline]
    pub(in crate::dispatch) fn is_watched(&self) -> bool {
        self.recorder.is_some() || spans::is_tracing()
    }

    /// `read` must not run users' code, which could change the registry.
    #[inline]
    pub(crate) fn registry<R>(&self, read: impl FnOnce(&Registry) -> R) -> R {
        // SAFETY: by rule 5 no other thread changes it now, and this one is busy with `read`.
        self.registry.with(|registry| read(unsafe { &*registry }))
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn assert_at_home(&self) {
        self.registry(Registry::assert_at_home);
    }

    pub(in crate::dispatch) fn culprit(&self, binding: &Binding) -> Culprit {
        Culprit { handler: binding.method.name, object: self.registry(|registry| registry.name_of(binding.key)) }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn registry_mut(&mut self) -> &mut Registry {
        self.assert_at_home();
        // SAFETY: `self` is borrowed exclusively.
        self.registry.with_mut(|registry| unsafe { &mut *registry })
    }

    #[inline]
    pub(crate) fn contains(&self, handle: RawHandle) -> bool {
        self.registry(|registry| registry.locate(handle).is_ok())
    }

    #[inline]
    #[track_caller]
    pub(in crate::dispatch) fn locate<T>(&self, handle: Handle<T>) -> NonNull<T> {
        match self.registry(|registry| registry.locate(handle.raw)) {
            Ok(object) => object.pointer().cast(),
            Err(missing) => missing.panic(handle),
        }
    }

    /// For the runtime's owner, between announcements. Those begin only with `&mut self`.
    #[inline]
    #[track_caller]
    pub(crate) fn read<T>(&self, handle: Handle<T>) -> &T {
        self.assert_at_home();
        // SAFETY: no handler runs, and nothing is removed, while the owner has `&self`.
        unsafe { self.locate(handle).as_ref() }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn write<T>(&mut self, handle: Handle<T>) -> &mut T {
        let mut object = self.locate(handle);
        self.registry_mut().expect_change(handle.raw.key);
        // SAFETY: the runtime owns the object, and is borrowed exclusively.
        unsafe { object.as_mut() }
    }
}

impl Task<'_> {
    /// For a drain, with a buffer of the task before it.
    pub(in crate::dispatch) fn join(&self, buffer: Buffer) {
        // SAFETY: the buffer was made from a summary's field of this fork's event. The task that filled
        // it is done, and a drain's profile writes that field (rules 6 and 7).
        unsafe { buffer.join() }
    }
}

impl Registry {
    /// Registers an object that the runtime has. With `variant_of`, no handler of `T` has a `Cx`.
    #[track_caller]
    pub(crate) fn register_known<T>(
        &mut self,
        handle: Handle<T>,
        mut enrolment: Enrolment,
        variant_of: Option<fn(&T) -> Variant>,
    ) -> Handle<T> {
        let object = match self.locate(handle.raw) {
            Ok(object) => object,
            Err(missing) => missing.panic(handle),
        };
        if let Some(variant_of) = variant_of {
            // SAFETY: while the registry changes, only handlers that have a `Cx` are in progress (rule 5).
            enrolment.variant = variant_of(unsafe { object.pointer().cast().as_ref() });
        }
        self.register(handle.raw.key, object, enrolment);
        handle
    }

    /// Registers the object that a handle names, or else a new one. One that was inserted is `Send`.
    #[track_caller]
    pub(crate) fn register_local<T: 'static>(
        &mut self,
        object: Result<Handle<T>, T>,
        enrolment: Enrolment,
    ) -> Handle<T> {
        match object {
            Ok(handle) => self.register_known(handle, enrolment, None),
            Err(value) => self.add_local(value, enrolment),
        }
    }
}

impl Frame<'_> {
    #[inline]
    #[track_caller]
    pub(crate) fn read<T: 'static>(&self, handle: Handle<T>) -> &T {
        let object = match self.usual_object(handle, Mode::Read) {
            Some(object) => object,
            None => self.reach_whole(handle, Mode::Read),
        };
        // SAFETY: rules 2 to 4 were seen to. Whatever could undo that takes `&mut self`.
        unsafe { object.as_ref() }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn write<T: 'static>(&mut self, handle: Handle<T>) -> &mut T {
        let mut object = match self.usual_object(handle, Mode::Write) {
            Some(object) => object,
            None => self.reach_whole(handle, Mode::Write),
        };
        self.expect_change(handle.raw.key);
        // SAFETY: as in `read`.
        unsafe { object.as_mut() }
    }

    /// The object, if this is the first use in the summary, and needs no waiting and no other check.
    #[inline(always)]
    fn usual_object<T: 'static>(&self, handle: Handle<T>, mode: Mode) -> Option<NonNull<T>> {
        let (key, (class, usual_mode, via)) = (handle.raw.key, self.running().method.usual_reach.as_ref()?);
        let is_usual = *class == TypeId::of::<T>() && *usual_mode == mode && self.bodies == 0;
        let is_plain = self.env.clear.get() && self.run.is_none() && !self.is_running(key);
        let object = self.shared().registry(|registry| registry.locate_settled(handle.raw))?;
        (is_usual && is_plain && via.is_none_or(|via| self.is_handle_in(via, key))).then(|| object.pointer().cast())
    }

    #[inline(never)]
    #[track_caller]
    fn reach_whole<T: 'static>(&self, handle: Handle<T>, mode: Mode) -> NonNull<T> {
        let object = self.shared().locate(handle);
        self.reach(handle.raw, Named::of::<T>(), Borrow::whole(mode));
        self.address_of(handle.raw.key).map_or(object, |lent| lent.pointer().cast())
    }

    /// `P` and `N` name the field, as in [`projection_id`].
    #[inline]
    #[track_caller]
    pub(crate) fn read_field<T: 'static, F: 'static, P: 'static, const N: usize>(&self, handle: Handle<T>) -> &F {
        // SAFETY: as in `read`.
        unsafe { self.reach_field::<T, F, P, N>(handle, Mode::Read).as_ref() }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn write_field<T: 'static, F: 'static, P: 'static, const N: usize>(
        &mut self,
        handle: Handle<T>,
    ) -> &mut F {
        let mut field = self.reach_field::<T, F, P, N>(handle, Mode::Write);
        if may_be_a_handle::<F>() {
            self.expect_change(handle.raw.key);
        }
        // SAFETY: as in `read`.
        unsafe { field.as_mut() }
    }

    /// Outside any fork, a use beyond the summary could only matter if it repointed a handle that
    /// plans rely on, so only then is it checked.
    #[inline(always)]
    #[track_caller]
    fn reach_field<T: 'static, F: 'static, P: 'static, const N: usize>(
        &self,
        handle: Handle<T>,
        mode: Mode,
    ) -> NonNull<F> {
        let (id, (usual, field)) = (const { &projection_id::<T, F, P, N>() }, &self.running().method.usual_projection);
        let is_alone = self.env.task.is_none() && self.run.is_none() && !self.is_running(handle.raw.key);
        let (object, offset) = match self.shared().registry(|registry| registry.locate_settled(handle.raw)) {
            Some(object) if usual == id && is_alone && !(mode == Mode::Write && may_be_a_handle::<F>()) => {
                (object.pointer().cast(), field.offset())
            }
            _ => self.reach_projection(handle, id, mode),
        };
        // SAFETY: the summary lists a projection only if a `T` has an aligned `F` at that offset.
        unsafe { object.byte_add(offset).cast() }
    }

    /// Returns the object, and the offset of the field.
    #[inline(never)]
    #[track_caller]
    fn reach_projection<T: 'static>(&self, handle: Handle<T>, id: &TypeId, mode: Mode) -> (NonNull<T>, usize) {
        let object = self.shared().locate(handle);
        let known = self.running().method.projections.iter().find(|(known, _)| known == id);
        let (_, field) = known.expect("a macro changed a use of a handle");
        self.reach(handle.raw, Named::of::<T>(), Borrow { field: *field, mode });
        (self.address_of(handle.raw.key).map_or(object, |lent| lent.pointer().cast()), field.offset())
    }

    /// The handle in a field that the running handler's summary reaches through.
    #[inline(always)]
    pub(super) fn is_handle_in(&self, via: Field, key: Key) -> bool {
        // SAFETY: the running handler holds a `via` field for reading. Only a loop can have been lent it, and
        // then this is not asked.
        unsafe { self.running().handle_in(via) }.key == key
    }

    /// Call before a write that no summary describes.
    #[inline]
    fn expect_change(&mut self, key: Key) {
        if self.running().method.unknown {
            self.change_registry(|registry| registry.expect_change(key));
        }
    }

    /// Call only where the summary has a change to the registry. The announcers must be given notice.
    pub(super) fn alone<R>(&self, change: impl FnOnce(&mut Registry) -> R) -> R {
        self.env.wait(|_| true);
        assert!(self.env.task.is_none_or(|task| task.is_last && task.at.is_earliest()), "rule 5 is kept");
        self.lineage().for_each(|frame| frame.running.keep());
        self.shared().registry.with_mut(|registry| {
            // SAFETY: this task is the last of each enclosing fork, and all earlier ones are done (rule 5).
            let registry = unsafe { &mut *registry };
            registry.carry_out_pending();
            change(registry)
        })
    }
}

const fn may_be_a_handle<F>() -> bool {
    size_of::<F>() == size_of::<Handle<()>>()
}
