//! Which types and names make a handler `external`.

use crate::Go;
use panini::{Cx, Handle, Handler, Runtime, event, handler};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fs::{File, read_to_string, remove_file, write};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, BufWriter, Cursor, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Condvar, LazyLock, Mutex, OnceLock, mpsc};
use std::{env, net, process};

fn is_external<T: Handler>(object: T) -> bool {
    let mut rt = Runtime::new();
    rt.register(object);
    panini_tests::effects::<Go>(&rt)[0].contains("external")
}

/// Each body has a `&mut` to a field of the type. None is run.
macro_rules! cases {
    ($field:ident, $expected:literal; $($name:ident: $ty:ty => $body:expr;)*) => {$(
        #[test]
        #[allow(unused_variables)]
        fn $name() {
            struct Subject(Option<$ty>);

            #[handler]
            impl Subject {
                #[when]
                fn act(&mut self, _: &Go) {
                    if let Some($field) = &mut self.0 {
                        _ = $body;
                    }
                }
            }

            assert_eq!(is_external(Subject(None)), $expected);
        }
    )*};
}

trait Plugin: Send {
    fn see(&mut self);
}

struct Hosted(Vec<Box<dyn Plugin>>);
struct Guarded(Arc<parking_lot::Mutex<u8>>);
struct OwnGuard(parking_lot::RwLock<u8>);
struct Cached(RefCell<Vec<u8>>);
struct Book(Vec<u32>);
/// Of mail.
struct Sender;

impl Book {
    fn store(&mut self, entry: u32) {
        self.0.push(entry);
    }

    fn accept(&self, _: u32) {}

    fn exists(&self) -> bool {
        self.0.is_empty()
    }
}

enum Command {
    Move(#[expect(dead_code)] u32),
}

fn elsewhere<T: ?Sized>(_: &T) {}

fn copy(number: u8) -> u8 {
    number
}

const STRONGEST: Ordering = Ordering::SeqCst;
const LIMITS: [u8; 2] = [1, 2];
static FIRST: OnceLock<u8> = OnceLock::new();
static SHARED: Mutex<u8> = Mutex::new(0);
static TABLE: LazyLock<HashMap<u8, u8>> = LazyLock::new(HashMap::new);

fn flag() -> &'static AtomicBool {
    Box::leak(Box::default())
}

cases! { it, true;
    a_lock_passed_on: Arc<Mutex<u8>> => elsewhere(it);
    locks_in_a_map: HashMap<u8, Vec<Arc<std::sync::RwLock<u8>>>> => elsewhere(it);
    a_once_lock: Arc<OnceLock<u8>> => it.set(1);
    a_condition_variable: Arc<Condvar> => elsewhere(it);
    a_receiver: mpsc::Receiver<u8> => it.iter().next();
    an_atomic: (Arc<AtomicU32>, Ordering) => it.0.store(1, it.1);
    a_file: File => io::copy(&mut &b"x"[..], it);
    a_buffered_file: BufReader<File> => it.lines().next();
    a_socket: BufWriter<net::TcpStream> => elsewhere(it);
    a_pipe: io::PipeWriter => elsewhere(it);
    a_command: process::Command => it.status();
    a_child: process::Child => it.wait();
    the_terminal: io::Stdout => elsewhere(it);
    a_channel_of_crossbeam: crossbeam_channel::Receiver<u8> => it.iter().next();
    a_channel_of_tokio: tokio::sync::watch::Sender<u8> => elsewhere(it);
    a_lock_of_another_crate: parking_lot::Mutex<u8> => elsewhere(it);
    such_a_lock_inside_a_struct: Guarded => elsewhere(&it.0);
    such_a_lock_that_a_struct_owns: OwnGuard => elsewhere(&it.0);

    a_trait_object: Box<dyn Plugin> => it.see();
    trait_objects_inside_a_struct: Hosted => elsewhere(&it.0);
    a_trait_object_in_a_cell: RefCell<Box<dyn Plugin>> => it.get_mut().see();
    a_stored_closure: Box<dyn FnMut() + Send> => it();
    a_function_pointer: fn() -> u8 => it();

    standard_output: () => io::stdout().write_all(b"x");
    debugging: u8 => dbg!(it);
    a_new_command: () => process::Command::new("true").status();
    exiting: () => std::iter::once(0).map(process::exit).count();
    a_variable_of_the_environment: () => env::var("X");
    the_working_directory: () => env::set_current_dir("/");
    an_imported_function: PathBuf => remove_file(it);
    an_imported_function_as_a_value: Vec<PathBuf> => it.iter().map(read_to_string).count();
    an_imported_function_with_a_common_name: PathBuf => write(it, "x");
    asking_about_a_path: PathBuf => it.exists();
    asking_about_a_new_path: PathBuf => it.join("x").read_dir();
    an_ordering_in_a_constant: () => flag().store(true, STRONGEST);
    a_lock_by_its_path: () => Mutex::lock(&Mutex::new(0)).is_ok();
    a_static_that_is_set: () => FIRST.set(1);
    a_static_that_is_passed_on: () => elsewhere(&SHARED);
    a_static_in_a_function_pointer: () => { let set: fn() = || _ = FIRST.set(1); set() };
}

cases! { it, false;
    swapping_elements: Vec<u8> => it.swap(0, 1);
    storing_an_order: Book => { let order = 1; it.store(order) };
    accepting_an_entry: Book => it.accept(1);
    existing: Book => it.exists();
    reading_memory: Cursor<Vec<u8>> => it.read(&mut [0]);
    writing_memory: Vec<u8> => it.write_all(b"x");
    hashing: DefaultHasher => it.write(b"x");
    an_own_command: () => Command::Move(1);
    an_own_function: u8 => copy(*it);
    an_own_sender: Sender => elsewhere(it);
    a_pattern: regex::Regex => it.is_match("x");
    a_document: serde_json::Value => it.is_null();
    a_handle_to_a_lock: Handle<Mutex<Box<dyn Plugin>>> => elsewhere(it);
    cells: (Cell<u8>, RefCell<Book>) => elsewhere(it);
    a_cell_inside_a_struct: Cached => it.0.borrow_mut().push(1);
    errors: Vec<(io::Error, Box<dyn std::error::Error + Send + Sync>)> => elsewhere(it);
    facts_about_a_file: (std::fs::Metadata, process::ExitStatus, net::SocketAddr) => elsewhere(it);
    a_constant: () => LIMITS.len();
    a_lazy_table: () => TABLE.len();
}

/// A name that `std` has too, or one like it, says nothing about a type or a trait.
mod namesakes {
    use super::*;

    struct PasswordHasher(Arc<dyn Fn() + Send + Sync>);
    struct Error(Box<dyn Plugin>);
    struct ParseError(parking_lot::Mutex<u8>);

    cases! { it, true;
        a_hasher: PasswordHasher => (it.0)();
        an_error: Error => it.0.see();
        a_kind_of_error: Vec<ParseError> => it.iter().map(|error| elsewhere(&error.0)).count();
    }

    trait Display: Send {
        fn refresh(&self) {}
    }

    trait Event: Send {
        fn fire(&self) {}
    }

    impl Display for Sender {}
    impl Event for Sender {}

    struct Bounded<const CASE: u8, T>(T);

    #[handler]
    impl<T: Display> Bounded<0, T> {
        #[when]
        fn act(&mut self, _: &Go) {
            self.0.refresh();
        }
    }

    #[handler]
    impl<T: Event> Bounded<1, T> {
        #[when]
        fn act(&mut self, _: &Go) {
            self.0.fire();
        }
    }

    #[handler]
    impl<T: std::fmt::Display + Send> Bounded<2, T> {
        #[when]
        fn act(&mut self, _: &Go) {
            _ = self.0.to_string();
        }
    }

    #[test]
    fn a_bound() {
        assert!(is_external(Bounded::<0, _>(Sender)) && is_external(Bounded::<1, _>(Sender)));
        assert!(!is_external(Bounded::<2, _>(serde_json::Value::Null)));
    }
}

/// The limits that the manual gives.
mod limits {
    use super::*;

    struct Shelf;

    impl Shelf {
        fn read(&self, _: u32) {}
    }

    cases! { it, true; an_own_type_that_is_read: Shelf => it.read(1); }
    cases! { it, false; a_lock_of_std_inside_a_struct: panini_tests::Journal => it.note(1); }
}

struct Calling<P>(P);

#[handler]
impl<P: Plugin> Calling<P> {
    #[when]
    fn act(&mut self, _: &Go) {
        self.0.see();
    }
}

impl Plugin for Sender {
    fn see(&mut self) {}
}

struct Keeping<T>(Vec<T>);

#[handler]
impl<T: Send> Keeping<T> {
    #[when]
    fn act(&mut self, _: &Go) {
        self.0.reverse();
    }
}

#[test]
fn a_type_parameter_counts_if_it_has_methods_or_by_what_it_is() {
    assert!(is_external(Calling(Sender)));
    assert!(!is_external(Keeping(vec![Sender])));
    assert!(is_external(Keeping(vec![Mutex::new(0)])));
    assert!(is_external(Keeping(vec![|| ()])));
}

#[event]
struct Job(u32, mpsc::Sender<u32>);

#[event]
enum Message {
    Ask(mpsc::Sender<u32>),
}

struct Outlets {
    count: u32,
    log: Mutex<Vec<u32>>,
}

struct Server(Handle<Outlets>, Handle<Mutex<u32>>);

#[handler]
impl Server {
    #[when]
    fn plain_field(&self, job: &Job, cx: &mut Cx) {
        cx.write(self.0).count += job.0;
    }

    #[when]
    fn field_of_the_event(&self, job: &Job) {
        elsewhere(&job.1);
    }

    #[when]
    fn whole_event(&self, job: &Job) {
        elsewhere(job);
    }

    #[when]
    fn field_behind_a_handle(&self, _: &Job, cx: &mut Cx) {
        elsewhere(&cx.read(self.0).log);
    }

    #[when]
    fn target_of_a_handle(&self, _: &Job, cx: &mut Cx) {
        elsewhere(cx.read(self.1));
    }

    #[when(reads(Mutex<u32>))]
    fn declared_target(&self, _: &Job) {}

    #[when]
    fn variant(&self, Message::Ask(reply): &Message) {
        elsewhere(reply);
    }
}

#[test]
fn events_and_handles_count_field_by_field() {
    let mut rt = Runtime::new();
    let handles = (rt.insert(Outlets { count: 0, log: Mutex::default() }), rt.insert(Mutex::new(0)));
    rt.register(Server(handles.0, handles.1));
    rt.announce(Message::Ask(mpsc::channel().0));
    let effects = [panini_tests::effects::<Job>(&rt), panini_tests::effects::<Message>(&rt)].concat();
    let external: Vec<_> = effects.iter().map(|effects| effects.contains("external")).collect();
    assert_eq!(external, [false, true, true, true, true, true, true]);
}
