//! The host links this for its types, and loads it for [`PLUGIN`].

use panini::{Cx, Handle, Runtime, event, handler};
use std::rc::Rc;
use std::sync::mpsc::Sender;

#[event]
pub struct Tick;

#[event]
pub struct Relayed;

pub struct Speaker {
    pub number: u32,
    /// Is called before the speaker has had to wait.
    pub prepare: Hidden,
    pub listeners: Sender<u32>,
}

/// A function whose type does not show it to `#[handler]`.
pub struct Hidden(pub fn());

impl Hidden {
    pub fn go(&self) {
        self.0();
    }
}

#[handler]
impl Speaker {
    #[when]
    fn speak(&self, _: &Tick) {
        self.prepare.go();
        self.listeners.send(self.number).unwrap();
    }
}

struct Relay;

#[handler]
impl Relay {
    #[when]
    fn relay(&self, _: &Tick, cx: &mut Cx) {
        let Relayed = cx.announce(Relayed);
    }
}

pub struct Once(pub u32);

#[handler]
impl Once {
    #[when]
    fn leave(&mut self, _: &Tick, cx: &mut Cx) {
        self.0 += 1;
        cx.unregister_self();
    }
}

pub struct Window(pub Rc<()>);

#[handler(local)]
impl Window {}

pub struct Plugin {
    pub add_speaker: fn(&mut Runtime, Speaker),
    pub add_relay: fn(&mut Runtime),
    pub add_once: fn(&mut Runtime) -> Handle<Once>,
    pub add_window: fn(&mut Runtime),
    pub own_handle: fn() -> Handle<u64>,
}

#[unsafe(no_mangle)]
pub static PLUGIN: Plugin = Plugin {
    add_speaker: |rt, speaker| _ = rt.register(speaker),
    add_relay: |rt| _ = rt.register(Relay),
    add_once: |rt| rt.register(Once(0)),
    add_window: |rt| _ = rt.register_local(Window(Rc::default())),
    own_handle: || Runtime::new().insert(7),
};
