//! Every handler of a type whose name starts with `Guilty` must be reported, and no other.

use corpus::shapes::{Counting, Ledger, Measure, Pure, Rule};
use corpus::{guilty, innocent};
use panini::{Cx, Keyed, Registration, Runtime, event, handler};

#[event]
struct Text(String);

macro_rules! calling {
    ($ty:ident, $module:ident: $($name:ident)*) => {
        struct $ty;

        #[handler]
        impl $ty {
            $(
                #[when]
                fn $name(&self, text: &Text) {
                    _ = $module::$name(&text.0);
                }
            )*
        }
    };
}

calling! { Guilty, guilty:
    lock_of_std lock_for_reading lock_inside_a_lazy_static lock_that_the_first_sets lock_that_another_sets
    lock_that_the_first_initialises lock_that_runs_once channel_of_a_bus lock_of_parking_lot
    lock_of_parking_lot_for_writing lock_in_dashmap lock_of_tokio lock_inside_rayon lock_in_a_replacer_of_regex
    lock_on_a_scoped_thread channel_of_std channel_of_tokio channel_that_is_watched atomic_counter
    atomic_that_is_only_read atomic_in_a_destructor atomic_in_display atomic_in_serialize atomic_in_a_comparison
    atomic_behind_a_pointer atomic_deep_in_a_recursion mutable_static_counter thread_local_counter
    thread_local_buffer thread_local_of_rand print_a_line print_by_serde_json print_through_a_writer log_a_line
    log_an_event log_a_span file_written file_looked_for socket_connected process_started process_environment
    foreign_function_of_c
}

calling! { Innocent, innocent:
    regex_matches regex_replaces regex_is_compiled regex_set json_value json_typed json_written mail_is_parsed
    mail_html seeded_random seeded_shuffle rayon_sums rayon_sorts rayon_joins own_mutex own_parking_lot
    tokio_reads_memory level_of_log level_of_tracing hash_map hash_set tree_map counted_references own_cell panics
    catches_a_panic boxed_error writes_to_memory reads_from_memory joins_paths parses_an_address constant_table
    boxed_iterator allowed_in_the_manifest setting_of_main local_time random_id
}

struct GuiltyField(Ledger);

#[handler]
impl GuiltyField {
    #[when]
    fn lock_in_a_newtype(&self, text: &Text) {
        self.0.enter(text.0.len());
    }
}

struct GuiltyGeneric<R>(R);

#[handler]
impl<R: Rule> GuiltyGeneric<R> {
    #[when(isolated)]
    fn atomic_in_an_argument(&self, text: &Text) {
        self.0.check(&text.0);
    }
}

struct GuiltyHost(Box<dyn Rule>);

#[handler]
impl GuiltyHost {
    #[when]
    fn atomic_in_one_plugin(&self, text: &Text) {
        self.0.check(&text.0);
    }
}

struct GuiltyOrder;

#[handler]
impl GuiltyOrder {
    #[when]
    fn atomic_before_a_wait(&self, text: &Text) {
        guilty::bump();
        _ = std::fs::write("out.txt", &text.0);
    }

    #[when]
    fn atomic_in_a_loop(&self, _: &Text, cx: &mut Cx) {
        cx.forall(0..4, |_, _| guilty::bump());
    }

    #[when]
    fn atomic_in_a_helper(&self, _: &Text, cx: &mut Cx) {
        self.help(cx);
    }

    fn help(&self, _: &mut Cx) {
        guilty::bump();
    }
}

#[derive(Default)]
struct GuiltyMap(Keyed<String, u64>);

#[handler]
impl GuiltyMap {
    #[when]
    fn atomic_in_a_closure(&mut self, text: &Text) {
        self.0.entry(text.0.clone()).or_insert_with(guilty::bump);
    }

    #[when]
    fn atomic_in_a_future(&self, _: &Text, cx: &mut Cx) {
        cx.block_on(guilty::bump_later());
    }

    #[when]
    fn atomic_in_a_boxed_future(&self, _: &Text, cx: &mut Cx) {
        cx.block_on(guilty::bump_in_a_box());
    }
}

#[derive(Default)]
struct InnocentMap(Keyed<String, u64>);

#[handler]
impl InnocentMap {
    #[when]
    fn counts(&mut self, text: &Text, cx: &mut Cx) {
        *self.0.entry(text.0.clone()).or_default() += u64::from(!cx.any_failed());
    }

    #[when]
    fn sleeps(&self, _: &Text, cx: &mut Cx) {
        cx.block_on(innocent::nap());
    }
}

struct InnocentHost(Box<dyn Measure>);

#[handler]
impl InnocentHost {
    #[when]
    fn could_be_isolated(&self, text: &Text) {
        self.0.measure(&text.0);
    }

    #[when(isolated)]
    fn is_isolated(&self, text: &Text) {
        self.0.measure(&text.0);
    }
}

struct InnocentOrder(std::sync::Arc<std::sync::Mutex<usize>>);

#[handler]
impl InnocentOrder {
    #[when(external)]
    fn declared(&self, text: &Text) {
        guilty::lock_of_std(&text.0);
    }

    #[when(unordered)]
    fn does_not_care(&self, _: &Text) {
        guilty::bump();
    }

    #[when(local)]
    fn stays_on_one_thread(&self, text: &Text) {
        guilty::thread_local_counter(&text.0);
    }

    #[when]
    fn prints(&self, text: &Text) {
        println!("{}", text.0);
    }

    #[when]
    fn locks_in_plain_sight(&self, text: &Text) {
        *self.0.lock().unwrap() += text.0.len();
    }

    #[when]
    fn has_waited(&self, text: &Text) {
        _ = std::fs::write("out.txt", &text.0);
        guilty::bump();
    }

    #[when]
    fn announces_and_posts(&self, text: &Text, cx: &mut Cx) {
        cx.forall(0..4, |_, cx| cx.post(Nothing));
        cx.announce(Nothing);
        innocent::hash_set(&text.0);
    }
}

#[event]
struct Nothing;

fn main() {
    let mut rt = Runtime::new();
    rt.register(Guilty);
    rt.register(GuiltyField(Ledger::default()));
    rt.register(GuiltyGeneric(Counting));
    rt.register(GuiltyOrder);
    for rule in [Box::new(Pure) as Box<dyn Rule>, Box::new(Counting)] {
        rt.register(Registration::new(GuiltyHost(rule)).isolated());
    }
    rt.register(GuiltyMap::default());
    innocent::SETTING.set(1).unwrap();
    rt.register(Innocent);
    rt.register(InnocentMap::default());
    rt.register(InnocentHost(Box::new(Pure)));
    rt.register(InnocentOrder(Default::default()));
}
