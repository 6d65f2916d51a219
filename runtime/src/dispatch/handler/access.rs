//! Borrowing the registry, and the objects in it.

use crate::config::{Config, Schedule, WorkerSetup};
use crate::dispatch::mixed::StreamMemory;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Registry};
use crate::failure::Culprit;
use crate::handle::{Handle, Key, Missing, RawHandle};
use crate::inspect::recording::Recorder;
use crate::inspect::spans;
use crate::named::Named;
use crate::newer_std::ConstTypeId;
use crate::pool::{Pool, Worker};
use crate::registry::Binding;
use crate::summary::{Borrow, projection_id};
use crate::sync::UnsafeCell;
use panini_effects::{Field, Mode};
use std::any::TypeId;
use std::cell::OnceCell;
use std::panic::Location;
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
    /// The overflow state of the outermost announcement, unless that is part of a stream.
    pub(crate) overflow: Overflow,
    /// What the mixed streams have learned, by the places at which they are opened.
    pub(in crate::dispatch) streams: Vec<(&'static Location<'static>, Box<StreamMemory>)>,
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
            streams: Vec::new(),
        }
    }

    pub(in crate::dispatch) fn caller(&self) -> &Worker {
        let seed = if let Schedule::Shuffled(seed) = self.config.schedule { Some(seed) } else { None };
        Pool::caller_in(&self.pool, || Pool::new(self.config.pool_size(), seed, self.workers.clone()))
    }

    /// Whether each handler must be run in the way that recording and tracing see.
    #[inline]
    pub(in crate::dispatch) fn is_instrumented(&self) -> bool {
        self.recorder.is_some() || spans::is_tracing()
    }

    /// Borrows the registry for the length of `read`.
    ///
    /// `read` never leaves this thread. It must be `Send` so that it cannot capture a `Shared` or a
    /// `Frame`, which are not `Sync` and are the only ways to run a handler or to change the registry.
    #[inline]
    pub(crate) fn registry<R>(&self, read: impl FnOnce(&Registry) -> R + Send) -> R {
        // SAFETY: by rule 5 no other thread changes it now, and `read` has no way to.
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
        let registry = self.registry.with_mut(|registry| unsafe { &mut *registry });
        registry.carry_out_pending();
        registry
    }

    #[inline]
    pub(crate) fn contains(&self, handle: RawHandle) -> bool {
        self.registry(|registry| registry.locate(handle).is_ok())
    }

    /// Whether the handle is this runtime's, and its object was removed.
    #[inline]
    pub(crate) fn is_stale(&self, handle: RawHandle) -> bool {
        self.registry(|registry| matches!(registry.locate(handle), Err(Missing::Stale)))
    }

    #[inline]
    #[track_caller]
    pub(in crate::dispatch) fn locate<T>(&self, handle: Handle<T>) -> NonNull<T> {
        match self.registry(|registry| registry.locate(handle.raw)) {
            Ok(object) => object.pointer().cast(),
            Err(missing) => missing.panic(handle),
        }
    }

    /// # Safety
    /// No announcement is in progress while the result is in use.
    #[inline]
    #[track_caller]
    pub(crate) unsafe fn read<T>(&self, handle: Handle<T>) -> &T {
        self.assert_at_home();
        // SAFETY: without an announcement no handler runs, and removing the object takes `&mut self`.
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

impl Frame<'_> {
    #[inline]
    pub(crate) fn contains(&self, handle: RawHandle) -> bool {
        self.shared().contains(handle) && !self.task.has_removed(handle.key)
    }

    #[inline]
    pub(crate) fn is_stale(&self, handle: RawHandle) -> bool {
        let is_own = || self.shared().registry(|registry| registry.owns(handle));
        self.shared().is_stale(handle) || (self.task.has_removed(handle.key) && is_own())
    }

    /// Panics as for a stale handle if this lane has removed the object.
    #[inline]
    #[track_caller]
    pub(super) fn assert_not_removed<T>(&self, handle: Handle<T>) {
        if self.task.has_removed(handle.raw.key) && self.is_stale(handle.raw) {
            Missing::Stale.panic(handle);
        }
    }

    #[inline]
    #[track_caller]
    fn locate<T>(&self, handle: Handle<T>) -> NonNull<T> {
        self.assert_not_removed(handle);
        self.shared().locate(handle)
    }

    #[track_caller]
    pub(crate) fn write_many<T: 'static, const N: usize>(&mut self, handles: [Handle<T>; N]) -> [&mut T; N] {
        let mut objects = [NonNull::dangling(); N];
        for (index, &handle) in handles.iter().enumerate() {
            let is_repeated = handles[..index].contains(&handle);
            assert!(!is_repeated, "`write_many` was given {handle:?} twice; compare the handles first");
            objects[index] = match self.usual_object(handle, Mode::Write) {
                Some(object) => object,
                None => self.reach_whole(handle, Mode::Write),
            };
            self.expect_change(handle.raw.key);
        }
        // SAFETY: as in `read`, and different handles name different objects.
        objects.map(|mut object| unsafe { object.as_mut() })
    }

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
        let is_usual = *class == TypeId::of::<T>() && *usual_mode == mode && self.loop_depth == 0;
        let is_free = self.task.is_known_clear() || self.task.claims_as_item().is_some_and(|claims| claims.own(key));
        let needs_no_wait = is_free && self.run.is_none() && !self.may_be_running(key);
        let object = self.shared().registry(|registry| registry.locate_settled(handle.raw))?;
        // SAFETY: `via` is from the running handler's summary. Only a loop can have been lent it, and this is none.
        let is_its_handle = |via| unsafe { self.is_handle_in(via, key) };
        (is_usual && needs_no_wait && via.is_none_or(is_its_handle)).then(|| object.pointer().cast())
    }

    #[inline(never)]
    #[track_caller]
    fn reach_whole<T: 'static>(&self, handle: Handle<T>, mode: Mode) -> NonNull<T> {
        let object = self.locate(handle);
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

    /// Outside any fork, using a listed field of another object than the summary's could only matter if it
    /// repointed a handle that plans rely on, so only then is that checked.
    #[inline(always)]
    #[track_caller]
    fn reach_field<T: 'static, F: 'static, P: 'static, const N: usize>(
        &self,
        handle: Handle<T>,
        mode: Mode,
    ) -> NonNull<F> {
        let (id, (usual, field)) = (const { &projection_id::<T, F, P, N>() }, &self.running().method.usual_projection);
        let is_allowed =
            mode == Mode::Read || (self.running().method.writes_usual_projection && !may_be_a_handle::<F>());
        let needs_no_check = !self.task.is_forked() && self.run.is_none() && !self.may_be_running(handle.raw.key);
        let (object, offset) = match self.shared().registry(|registry| registry.locate_settled(handle.raw)) {
            Some(object) if usual == id && needs_no_check && is_allowed => (object.pointer().cast(), field.offset()),
            _ => self.reach_projection(handle, id, mode),
        };
        // SAFETY: the summary lists a projection only if a `T` has an aligned `F` at that offset.
        unsafe { object.byte_add(offset).cast() }
    }

    /// Returns the object, and the offset of the field.
    #[inline(never)]
    #[track_caller]
    fn reach_projection<T: 'static>(&self, handle: Handle<T>, id: &ConstTypeId, mode: Mode) -> (NonNull<T>, usize) {
        let object = self.locate(handle);
        let known = self.running().method.projections.iter().find(|(known, _)| known == id);
        let (_, field) = known.expect("a macro changed a use of a handle");
        self.reach(handle.raw, Named::of::<T>(), Borrow { field: *field, mode });
        (self.address_of(handle.raw.key).map_or(object, |lent| lent.pointer().cast()), field.offset())
    }

    /// Whether the field `via` of the running handler's object has a handle with this `key`.
    ///
    /// # Safety
    /// `via` is that of a `Reach` in the running handler's summary, and the handler has not lent it.
    #[inline(always)]
    pub(super) unsafe fn is_handle_in(&self, via: Field, key: Key) -> bool {
        // SAFETY: such a field is a handle, which the running handler holds for reading.
        unsafe { self.running().object.handle_in(via) }.key == key
    }

    /// Call before a write that no summary describes.
    #[inline]
    fn expect_change(&mut self, key: Key) {
        if self.running().method.unknown {
            // SAFETY: it removes nothing.
            unsafe { self.change_registry(|registry| registry.expect_change(key)) };
        }
    }

    /// Waits for all earlier tasks, and then changes the registry.
    ///
    /// # Safety
    /// This frame leaves a notice for its announcers, which may be walking a handler list that the change
    /// moves. `change` removes no object of which a running handler holds or lends any part.
    pub(in crate::dispatch) unsafe fn alone<R>(&self, change: impl FnOnce(&mut Registry) -> R) -> R {
        self.task.wait(|_| true);
        assert!(self.task.is_alone(), "rule 5 is kept");
        self.unindexed_lineage().for_each(|frame| frame.running.keep());
        self.shared().registry.with_mut(|registry| {
            // SAFETY: this task is alone, as was just checked (rule 5).
            let registry = unsafe { &mut *registry };
            registry.carry_out_pending();
            change(registry)
        })
    }
}

const fn may_be_a_handle<F>() -> bool {
    size_of::<F>() == size_of::<Handle<()>>()
}
