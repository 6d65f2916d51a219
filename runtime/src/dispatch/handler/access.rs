//! Borrowing the registry, and the objects in it.

use crate::config::{Config, Schedule};
use crate::dispatch::frame::Task;
use crate::dispatch::overflow::Overflow;
use crate::dispatch::{Frame, Registry, telemetry};
use crate::erased::Buffer;
use crate::handle::{Handle, Key, RawHandle};
use crate::inspect::recording::Recorder;
use crate::inspect::spans;
use crate::named::Named;
use crate::pool::{Pool, Worker};
use crate::summary::{Action, Borrow, Variant, projection_id};
use crate::sync::UnsafeCell;
use panini_effects::{Access, EffectSet, Field, Mode};
use std::any::TypeId;
use std::cell::OnceCell;
use std::ptr::NonNull;

/// The part of a runtime that handlers reach.
pub(crate) struct Shared {
    /// Used only by the calling thread, and only outside any fork.
    pool: OnceCell<Pool>,
    registry: UnsafeCell<Registry>,
    pub(crate) config: Config,
    /// Announcements nested less deeply than this need check neither `max_depth` nor the stack.
    pub(super) shallow_depth: u32,
    pub(crate) recorder: Option<Box<Recorder>>,
    /// That of the outermost announcement, unless it is part of a stream.
    pub(crate) overflow: Overflow,
}

impl Shared {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            pool: OnceCell::new(),
            registry: UnsafeCell::new(Registry::new()),
            config,
            shallow_depth: config.max_depth.min(4),
            recorder: None,
            overflow: Overflow::default(),
        }
    }

    pub(in crate::dispatch) fn caller(&self) -> &Worker {
        let seed = if let Schedule::Shuffled(seed) = self.config.schedule { Some(seed) } else { None };
        self.pool.get_or_init(|| Pool::new(self.config.pool_size(), seed)).caller()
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

    #[inline]
    pub(crate) fn registry_mut(&mut self) -> &mut Registry {
        // SAFETY: `self` is borrowed exclusively.
        self.registry.with_mut(|registry| unsafe { &mut *registry })
    }

    #[inline]
    pub(crate) fn contains(&self, handle: RawHandle) -> bool {
        self.registry(|registry| registry.locate(handle).is_ok())
    }

    #[inline]
    #[track_caller]
    fn locate<T>(&self, handle: Handle<T>) -> NonNull<T> {
        match self.registry(|registry| registry.locate(handle.raw)) {
            Ok(object) => object.pointer().cast(),
            Err(missing) => missing.panic(handle),
        }
    }

    /// For the runtime's owner, between announcements. Those begin only with `&mut self`.
    #[inline]
    #[track_caller]
    pub(crate) fn read<T>(&self, handle: Handle<T>) -> &T {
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
        usual: Variant,
        variant_of: Option<fn(&T) -> Variant>,
    ) -> Handle<T> {
        let object = match self.locate(handle.raw) {
            Ok(object) => object,
            Err(missing) => missing.panic(handle),
        };
        // SAFETY: while the registry changes, only handlers that have a `Cx` are in progress (rule 5).
        let variant = variant_of.map_or(usual, |variant_of| variant_of(unsafe { object.pointer().cast().as_ref() }));
        self.register(handle.raw.key, object, variant);
        handle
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
        object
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
        (object, field.offset())
    }

    /// The handle in a field that the running handler's summary reaches through.
    #[inline(always)]
    pub(super) fn is_handle_in(&self, via: Field, key: Key) -> bool {
        // SAFETY: the running handler holds a `via` field for reading.
        unsafe { self.running().handle_in(via) }.key == key
    }

    /// Call before a write that no summary describes.
    #[inline]
    fn expect_change(&mut self, key: Key) {
        if self.running().method.unknown {
            self.change_registry(|registry| registry.expect_change(key));
        }
    }

    /// Takes in an object, and registers it if it has a `variant`.
    #[track_caller]
    pub(crate) fn add<T: Send + 'static>(&mut self, value: T, variant: Option<Variant>) -> Handle<T> {
        let id = variant.map(|variant| variant.id);
        let is_listed = |listed: &Option<Variant>| id.is_none() || listed.map(|variant| variant.id) == id;
        if !self.lists(|action| matches!(action, Action::Add(listed) if is_listed(listed))) {
            return self.change_registry(|registry| registry.add(value, variant));
        }
        self.pause_for(Access::addition());
        if self.env.is_last() {
            self.when_alone(|registry| registry.add(value, variant))
        } else {
            self.shared().registry(|registry| registry.add_later(value, variant))
        }
    }

    #[track_caller]
    pub(crate) fn unregister_self(&mut self) {
        let running = self.running();
        if !self.lists(|action| matches!(action, Action::UnregisterSelf)) {
            return self.change_registry(|registry| _ = registry.unregister(running.key));
        }
        self.pause_for(running.unregistering(self.loop_depth > 0));
        match self.env.task {
            None => self.when_alone(|registry| _ = registry.unregister(running.key)),
            Some(_) => self.shared().registry(|registry| registry.unregister_later(running.key)),
        }
    }

    /// `change` must run no users' code.
    #[inline(never)]
    #[track_caller]
    pub(crate) fn change_registry<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        assert!(
            self.may(|action| matches!(action, Action::Register)),
            "{} changes the registry outside its #[handler] block, which no declaration can allow; \
             do it inside the block, or remove the declaration",
            self.running().method.name,
        );
        let everything = || EffectSet::default().registering();
        telemetry::pause(self.env, self.run, || self.env.wait(|_| true), everything);
        self.when_alone(change)
    }

    /// Call after a fork whose tasks may have noted changes to the registry.
    pub(in crate::dispatch) fn carry_out_pending(&mut self) {
        if self.env.is_last() && self.shared().registry(Registry::has_pending) {
            self.when_alone(|_| {});
        }
    }

    fn when_alone<R>(&mut self, change: impl FnOnce(&mut Registry) -> R) -> R {
        self.env.wait(|_| true);
        assert!(self.env.task.is_none_or(|task| task.is_last && task.at.is_earliest()), "rule 5 is kept");
        self.lineage().for_each(|frame| frame.running.keep());
        self.give_notice();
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
