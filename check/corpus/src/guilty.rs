//! Each function's name starts with what it shares, as the JSON spells that.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fmt;
use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock, mpsc};

static COUNT: AtomicU64 = AtomicU64::new(0);

pub fn bump() -> u64 {
    COUNT.fetch_add(1, Relaxed)
}

pub fn lock_of_std(text: &str) {
    static SEEN: Mutex<Vec<String>> = Mutex::new(Vec::new());
    SEEN.lock().unwrap().push(text.into());
}

pub fn lock_for_reading(_: &str) -> u8 {
    static LEVEL: RwLock<u8> = RwLock::new(0);
    *LEVEL.read().unwrap()
}

pub fn lock_inside_a_lazy_static(text: &str) {
    static CACHE: LazyLock<Mutex<HashMap<String, usize>>> = LazyLock::new(Mutex::default);
    CACHE.lock().unwrap().insert(text.into(), text.len());
}

static FIRST: OnceLock<String> = OnceLock::new();

pub fn lock_that_the_first_sets(text: &str) -> bool {
    FIRST.set(text.into()).is_ok()
}

pub fn lock_that_another_sets(_: &str) -> bool {
    FIRST.get().is_some()
}

pub fn lock_that_the_first_initialises(text: &str) -> usize {
    static LENGTH: OnceLock<usize> = OnceLock::new();
    *LENGTH.get_or_init(|| text.len())
}

pub fn channel_of_a_bus(_: &str) {
    #[panini::event]
    struct Ping;

    static BUS: LazyLock<panini::Bus> = LazyLock::new(|| panini::bus(1).0);
    _ = BUS.try_post(Ping);
}

pub async fn bump_later() -> u64 {
    bump()
}

pub fn bump_in_a_box() -> std::pin::Pin<Box<dyn Future<Output = u64> + Send>> {
    Box::pin(bump_later())
}

pub fn lock_that_runs_once(text: &str) -> usize {
    static FIRST: std::sync::Once = std::sync::Once::new();
    let mut length = 0;
    FIRST.call_once(|| length = text.len());
    length
}

pub fn lock_of_parking_lot(text: &str) {
    static TOTAL: parking_lot::Mutex<usize> = parking_lot::Mutex::new(0);
    *TOTAL.lock() += text.len();
}

pub fn lock_of_parking_lot_for_writing(text: &str) {
    static LAST: parking_lot::RwLock<usize> = parking_lot::RwLock::new(0);
    *LAST.write() = text.len();
}

pub fn lock_in_dashmap(text: &str) {
    static WORDS: LazyLock<dashmap::DashMap<String, u32>> = LazyLock::new(dashmap::DashMap::new);
    *WORDS.entry(text.into()).or_default() += 1;
}

pub fn lock_of_tokio(text: &str) {
    static TOTAL: tokio::sync::Mutex<usize> = tokio::sync::Mutex::const_new(0);
    *TOTAL.blocking_lock() += text.len();
}

pub fn lock_inside_rayon(text: &str) {
    use rayon::prelude::*;
    text.par_lines().for_each(lock_of_std);
}

pub fn lock_in_a_replacer_of_regex(text: &str) -> String {
    let replace = |found: &regex::Captures<'_>| {
        lock_of_std(&found[0]);
        String::new()
    };
    regex::Regex::new(r"\d+").unwrap().replace_all(text, replace).into_owned()
}

pub fn lock_on_a_scoped_thread(text: &str) {
    std::thread::scope(|scope| _ = scope.spawn(|| lock_of_std(text)));
}

pub fn channel_of_std(text: &str) {
    static OUT: LazyLock<mpsc::Sender<usize>> = LazyLock::new(|| mpsc::channel().0);
    _ = OUT.send(text.len());
}

pub fn channel_of_tokio(text: &str) {
    use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
    static OUT: LazyLock<UnboundedSender<usize>> = LazyLock::new(|| unbounded_channel().0);
    _ = OUT.send(text.len());
}

pub fn channel_that_is_watched(text: &str) {
    use tokio::sync::watch::Sender;
    static OUT: LazyLock<Sender<usize>> = LazyLock::new(|| Sender::new(0));
    OUT.send_replace(text.len());
}

pub fn atomic_counter(_: &str) -> u64 {
    bump()
}

pub fn atomic_that_is_only_read(_: &str) -> u64 {
    COUNT.load(Relaxed)
}

pub fn atomic_in_a_destructor(_: &str) {
    struct Guard;

    impl Drop for Guard {
        fn drop(&mut self) {
            bump();
        }
    }

    drop(Arc::new(vec![Guard]));
}

pub fn atomic_in_display(_: &str) -> String {
    struct Serial;

    impl fmt::Display for Serial {
        fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
            bump().fmt(out)
        }
    }

    format!("number {Serial}")
}

pub fn atomic_in_serialize(_: &str) -> String {
    struct Stamp;

    impl serde::Serialize for Stamp {
        fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
            out.serialize_u64(bump())
        }
    }

    serde_json::to_string(&[Stamp]).unwrap()
}

pub fn atomic_in_a_comparison(text: &str) {
    text.bytes().collect::<Vec<_>>().sort_by_key(|_| bump());
}

pub fn atomic_behind_a_pointer(text: &str) -> u64 {
    static TABLE: [fn(u8, i16) -> u64; 2] = [|_, _| 0, |_, _| bump()];
    TABLE[text.len() % 2](0, 0)
}

pub fn atomic_deep_in_a_recursion(text: &str) -> u64 {
    text.get(1..).map_or_else(bump, atomic_deep_in_a_recursion)
}

pub fn mutable_static_counter(_: &str) {
    static mut CALLS: u64 = 0;
    // SAFETY: the corpus is only built, never run.
    unsafe { CALLS += 1 };
}

pub fn thread_local_counter(_: &str) {
    thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });
    CALLS.set(CALLS.get() + 1);
}

pub fn thread_local_buffer(text: &str) {
    thread_local!(static BUFFER: RefCell<String> = RefCell::new(String::with_capacity(8)));
    BUFFER.with_borrow_mut(|buffer| buffer.push_str(text));
}

pub fn thread_local_of_rand(_: &str) -> u32 {
    rand::random()
}

pub fn print_a_line(text: &str) {
    println!("{text}");
}

pub fn print_by_serde_json(text: &str) {
    _ = serde_json::to_writer(std::io::stderr(), text);
}

pub fn print_through_a_writer(text: &str) {
    let mut out: Box<dyn Write> = Box::new(std::io::stdout());
    _ = out.write_all(text.as_bytes());
}

pub fn log_a_line(text: &str) {
    log::info!("{text}");
}

pub fn log_an_event(text: &str) {
    tracing::warn!(text);
}

pub fn log_a_span(_: &str) {
    tracing::info_span!("work").in_scope(|| ());
}

pub fn file_written(text: &str) {
    _ = std::fs::write("out.txt", text);
}

pub fn file_looked_for(text: &str) -> bool {
    std::path::Path::new(text).exists()
}

pub fn socket_connected(text: &str) -> bool {
    std::net::TcpStream::connect(text).is_ok()
}

pub fn process_started(text: &str) -> bool {
    std::process::Command::new(text).status().is_ok()
}

pub fn process_environment(text: &str) -> bool {
    std::env::var(text).is_ok()
}

pub fn foreign_function_of_c(_: &str) -> i32 {
    unsafe extern "C" {
        safe fn rand() -> i32;
    }
    rand()
}
