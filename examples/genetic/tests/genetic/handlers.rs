use std::sync::Arc;

use genetic::events::GenReady;
use genetic::problem::Problem;
use genetic::search::Search;
use genetic::settings::Settings;
use panini::{Runtime, Schedule};

const PLAIN: Settings = Settings {
    seed: 1,
    population: Some(16),
    depth: 3,
    rounds: Some(3),
    log: false,
    monitor: false,
    offset: false,
    filter: false,
};
const LOGGED: Settings = Settings { log: true, ..PLAIN };

fn register(rt: &mut Runtime, settings: Settings) -> Search {
    Search::register(rt, &Arc::new(Problem::generated(60)), settings)
}

fn progress(schedule: Schedule, settings: Settings) -> Vec<String> {
    let mut rt = Runtime::builder().threads(4).schedule(schedule).build();
    let mut progress = Vec::new();
    register(&mut rt, settings).run(&mut rt, &mut progress).unwrap();
    String::from_utf8(progress).unwrap().lines().map(String::from).collect()
}

fn sequential(settings: Settings) -> Vec<String> {
    progress(Schedule::Sequential, settings)
}

fn levels(settings: Settings) -> Vec<Vec<String>> {
    let mut rt = Runtime::new();
    register(&mut rt, settings);
    rt.plan::<GenReady>().levels()
}

#[test]
fn every_mix_of_handlers_gives_one_result_on_every_schedule() {
    for mix in 0..16 {
        let [log, monitor, offset, filter] = [1, 2, 4, 8].map(|bit| mix & bit != 0);
        let settings = Settings { log, monitor, offset, filter, ..PLAIN };
        let expected = sequential(settings);
        for schedule in [Schedule::Adaptive, Schedule::Eager, Schedule::Shuffled(mix)] {
            assert_eq!(progress(schedule, settings), expected, "{settings:?}");
        }
    }
}

#[test]
fn the_breeders_share_a_level_until_a_handler_keeps_state() {
    let breeders = ["Crossover::cross", "Mutation::mutate"];
    assert_eq!(levels(PLAIN), [breeders]);
    assert_eq!(levels(Settings { filter: true, ..PLAIN }), [&["Filter::filter"][..], &breeders]);
    assert_eq!(levels(LOGGED), [["Crossover::cross"], ["Mutation::mutate"], ["Logger::log"]]);
}

#[test]
fn the_logger_sees_children_before_their_parent() {
    let lines = sequential(Settings { depth: 2, rounds: Some(1), ..LOGGED });
    let paths: Vec<_> = lines.iter().filter_map(|line| line.strip_prefix("generation ")?.split(':').next()).collect();
    assert_eq!(paths, ["/cc", "/cm", "/c", "/mc", "/mm", "/m", "/"]);
}

#[test]
fn the_logger_does_not_change_the_search() {
    let mut lines = sequential(LOGGED);
    lines.retain(|line| !line.starts_with("generation "));
    assert_eq!(lines, sequential(PLAIN));
}

#[test]
fn the_best_of_a_round_is_the_root_of_the_next() {
    let lines = sequential(LOGGED);
    let roots: Vec<_> = lines.iter().filter_map(|line| line.strip_prefix("generation /: ")).collect();
    let bests = ["founders: ", "round 1: ", "round 2: "];
    assert_eq!(roots, bests.map(|label| lines.iter().find_map(|line| line.strip_prefix(label)).unwrap()));
}

#[test]
fn the_filter_prunes_the_tree() {
    assert!(sequential(Settings { filter: true, ..LOGGED }).len() < sequential(LOGGED).len());
}

#[test]
fn the_offset_changes_the_choice_of_parents() {
    assert_ne!(sequential(Settings { offset: true, ..PLAIN }), sequential(PLAIN));
}

#[test]
fn the_monitor_ends_a_stalled_search() {
    let long = Settings { rounds: Some(100), ..PLAIN };
    let (full, monitored) = (sequential(long), sequential(Settings { monitor: true, ..long }));
    assert!(monitored.len() < full.len() && full.starts_with(&monitored), "{monitored:#?}");
}
