//! No order of calls changes what any of these gives.

use rand::prelude::*;
use rayon::prelude::*;
use regex::{Regex, RegexSet};
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::error::Error;
use std::io::{BufRead, Cursor, Write};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

static WORD: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(\w)\w*").unwrap());
static STATISTICS: AtomicU64 = AtomicU64::new(0);

#[derive(Debug, Serialize, Deserialize)]
pub struct Order {
    item: String,
    prices: Vec<f64>,
}

pub fn regex_matches(text: &str) -> bool {
    WORD.is_match(text)
}

pub fn regex_replaces(text: &str) -> String {
    WORD.replace_all(text, "$1").into_owned()
}

pub fn regex_is_compiled(text: &str) -> bool {
    Regex::new(text).is_ok()
}

pub fn regex_set(text: &str) -> usize {
    static SET: OnceLock<RegexSet> = OnceLock::new();
    SET.get_or_init(|| RegexSet::new(["a+", "b+"]).unwrap()).matches(text).len()
}

pub fn json_value(text: &str) -> Option<String> {
    serde_json::from_str::<serde_json::Value>(text).ok().map(|value| value["name"].to_string())
}

pub fn json_typed(text: &str) -> Result<Order, String> {
    serde_json::from_str(text).map_err(|error| error.to_string())
}

pub fn json_written(text: &str) -> String {
    serde_json::to_string_pretty(&Order { item: text.into(), prices: vec![1.5] }).unwrap()
}

pub fn mail_is_parsed(text: &str) -> Option<usize> {
    Some(mail_parser::MessageParser::new().parse(text)?.body_text(0)?.len())
}

pub fn mail_html(text: &str) -> String {
    mail_parser::decoders::html::html_to_text(text)
}

pub fn seeded_random(text: &str) -> u32 {
    StdRng::seed_from_u64(text.len() as u64).random_range(0..10)
}

pub fn seeded_shuffle(text: &str) {
    text.bytes().collect::<Vec<_>>().shuffle(&mut SmallRng::seed_from_u64(1));
}

pub fn rayon_sums(text: &str) -> usize {
    text.par_lines().map(str::len).sum()
}

pub fn rayon_sorts(text: &str) {
    text.bytes().collect::<Vec<_>>().par_sort();
}

pub fn rayon_joins(text: &str) -> (usize, String) {
    rayon::join(|| text.len(), || text.to_uppercase())
}

pub fn own_mutex(text: &str) -> usize {
    *Mutex::new(text.len()).get_mut().unwrap()
}

pub fn own_parking_lot(text: &str) -> usize {
    parking_lot::Mutex::new(text.len()).into_inner()
}

pub fn tokio_reads_memory(text: &str) -> usize {
    let mut bytes = [0; 8];
    let mut buffer = tokio::io::ReadBuf::new(&mut bytes);
    buffer.put_slice(&text.as_bytes()[..4]);
    buffer.remaining()
}

pub fn level_of_log(text: &str) -> bool {
    text.parse::<log::Level>().is_ok()
}

pub fn level_of_tracing(text: &str) -> bool {
    text.parse::<tracing::Level>().is_ok()
}

pub fn hash_map(text: &str) -> HashMap<&str, usize> {
    text.split(' ').zip(0..).collect()
}

pub fn hash_set(text: &str) -> usize {
    text.chars().collect::<HashSet<_>>().len()
}

pub fn tree_map(text: &str) -> String {
    format!("{:#?}", text.lines().zip(0..).collect::<BTreeMap<_, u32>>())
}

pub fn counted_references(text: &str) -> bool {
    let shared: Arc<str> = text.into();
    Arc::downgrade(&Arc::clone(&shared)).upgrade().is_some()
}

pub fn own_cell(text: &str) {
    Rc::new(RefCell::new(String::new())).borrow_mut().push_str(text);
}

pub fn panics(text: &str) -> u8 {
    assert!(!text.is_empty(), "{text:?} is empty");
    text.parse().expect("a number")
}

pub fn catches_a_panic(text: &str) -> bool {
    std::panic::catch_unwind(|| panics(text)).is_ok()
}

pub fn boxed_error(text: &str) -> Result<f64, Box<dyn Error>> {
    Ok(text.parse::<f64>()?.tan().exp())
}

pub fn writes_to_memory(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    writeln!(bytes, "{text:>10}").unwrap();
    bytes
}

pub fn reads_from_memory(text: &str) -> usize {
    Cursor::new(text).lines().count()
}

pub fn joins_paths(text: &str) -> bool {
    std::path::Path::new(text).join("a.md").extension().is_some()
}

pub fn parses_an_address(text: &str) -> bool {
    text.parse::<std::net::SocketAddr>().is_ok()
}

pub fn constant_table(text: &str) -> &'static str {
    static NAMES: [&str; 2] = ["even", "odd"];
    NAMES[text.len() % 2]
}

pub fn boxed_iterator(text: &str) -> usize {
    let words: Box<dyn Iterator<Item = &str>> = Box::new(text.split(' '));
    words.map(str::len).sum()
}

pub fn allowed_in_the_manifest(_: &str) {
    STATISTICS.fetch_add(1, Relaxed);
}

pub static SETTING: OnceLock<usize> = OnceLock::new();

pub fn setting_of_main(_: &str) -> Option<usize> {
    SETTING.get().copied()
}

pub fn local_time(_: &str) -> String {
    chrono::Local::now().to_rfc3339()
}

pub fn random_id(_: &str) -> String {
    uuid::Uuid::new_v4().to_string()
}

pub async fn nap() {
    let tick = std::time::Duration::from_millis(1);
    _ = tokio::time::timeout(tick, tokio::time::sleep(tick)).await;
}
