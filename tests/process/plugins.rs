//! A `cdylib` has its own copy of each of panini's statics.

use panini::{Runtime, handler};
use panini_plugin::{Hidden, Plugin, Relayed, Speaker, Tick, Window};
use panini_tests::{Rendezvous, eager, panic_message, runtimes};
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::sync::LazyLock;
use std::sync::mpsc::{Sender, channel};

fn plugin() -> &'static Plugin {
    let path = std::env::current_exe().unwrap().with_file_name("libpanini_plugin.so");
    let path = CString::new(path.as_os_str().as_bytes()).unwrap();
    // SAFETY: it was built with this test, has this static, and is never unloaded.
    let plugin = unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "cannot load {path:?}");
        libc::dlsym(library, c"PLUGIN".as_ptr()).cast::<Plugin>().as_ref().unwrap()
    };
    assert!(!std::ptr::eq(plugin, &panini_plugin::PLUGIN));
    plugin
}

static MEETING: LazyLock<Rendezvous> = LazyLock::new(|| Rendezvous::of(2));

struct Hosted(Sender<u32>);

#[handler]
impl Hosted {
    #[when]
    fn speak(&self, _: &Relayed) {
        MEETING.meet();
        self.0.send(2).unwrap();
    }
}

#[test]
fn order_is_kept_between_a_host_and_its_plugin() {
    // The second has every chance to speak first.
    let slowly = || {
        MEETING.meet();
        std::thread::sleep(std::time::Duration::from_millis(20));
    };
    let (listeners, heard) = channel();
    let speaker = |number, prepare| Speaker { number, prepare: Hidden(prepare), listeners: listeners.clone() };
    let seconds: [&dyn Fn(&mut Runtime); 2] =
        [&|rt| (plugin().add_speaker)(rt, speaker(2, || MEETING.meet())), &|rt| {
            (plugin().add_relay)(rt);
            rt.register(Hosted(listeners.clone()));
        }];
    for add_second in seconds {
        let mut rt = eager(2);
        (plugin().add_speaker)(&mut rt, speaker(1, slowly));
        add_second(&mut rt);
        rt.announce(Tick);
        assert_eq!(Vec::from_iter(heard.try_iter()), [1, 2]);
    }
}

#[test]
fn a_plugins_handler_that_has_left_is_not_called() {
    for mut rt in runtimes() {
        let objects = [(); 3].map(|()| (plugin().add_once)(&mut rt));
        rt.start_recording(1000);
        rt.announce_all((0..20).map(|_| Tick)).unwrap();
        assert_eq!(objects.map(|once| rt.read(once).0), [1; 3]);
    }
}

#[test]
fn each_copy_refuses_the_others_handles_and_threads() {
    crate::assert_passes_apart("before_any_other_runtime");
}

#[test]
#[ignore = "run by the test above"]
fn before_any_other_runtime() {
    let mut rt = Runtime::new();
    rt.insert(1.5_f64);
    let foreign = (plugin().own_handle)();
    assert!(!rt.contains(foreign) && panic_message(|| *rt.read(foreign)).contains("another runtime"));

    // Each copy gives the first number to the first thread that asks it.
    (plugin().add_window)(&mut rt);
    let elsewhere = || {
        Runtime::new().register_local(Window(Default::default()));
        panic_message(|| rt.announce(Tick))
    };
    assert!(std::thread::scope(|scope| scope.spawn(elsewhere).join()).unwrap().contains("belongs to the thread"));
    rt.announce(Tick);
}
