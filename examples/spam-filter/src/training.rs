//! Parses the examples in parallel, then trains both filters at once.

use std::sync::Arc;

use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use panini::{Cx, Runtime, event, handler};

use crate::backlog;
use crate::filters::{Bayesian, Markovian};
use crate::mail::{Mail, Source, Unreadable};
use crate::model::{Class, Example, PhraseModel, WordModel};
use crate::tally::Tally;
use crate::terminal::report_unreadable;

/// The filters, ready to register, and what they learned from.
pub struct Trained {
    pub bayesian: Bayesian,
    pub markovian: Markovian,
    pub tally: Tally,
}

#[event]
struct Labelled {
    source: Source,
    class: Class,
    parsed: Option<Result<Mail, Unreadable>>,
}

#[event]
#[derive(Default)]
struct Collected {
    words: Option<WordModel>,
    phrases: Option<PhraseModel>,
}

struct Teacher {
    examples: Vec<Example>,
    tally: Tally,
    progress: ProgressBar,
}

#[handler]
impl Teacher {
    #[when]
    fn parse(&self, e: &mut Labelled) {
        e.parsed = Some(e.source.parse());
    }

    #[when(external)]
    fn collect(&mut self, e: &mut Labelled) {
        match e.parsed.take() {
            Some(Ok(mail)) => {
                self.tally.count(e.class);
                self.examples.push(Example { mail, class: e.class });
            }
            Some(Err(why)) => {
                self.tally.unreadable += 1;
                report_unreadable(&self.progress, &e.source.name, &why);
            }
            None => report_unreadable(&self.progress, &e.source.name, &"a handler failed on it"),
        }
        self.progress.inc(1);
    }

    #[when]
    fn teach_words(&self, e: &mut Collected) {
        e.words = Some(WordModel::train(&self.examples));
    }

    #[when]
    fn teach_phrases(&self, e: &mut Collected, cx: &mut Cx) {
        let mut model = PhraseModel::default();
        for lesson in PhraseModel::lessons(&self.examples) {
            let hard = cx.forall(lesson, |example, _| model.is_unsure(example).then_some(example));
            model.learn(hard.into_iter().flatten());
        }
        e.phrases = Some(model);
    }
}

/// Trains on the readable `examples`, and names the others on standard error.
pub fn train(
    rt: &mut Runtime,
    examples: impl Iterator<Item = (Source, Class)>,
    progress: ProgressBar,
) -> Result<Trained> {
    let teacher = rt.register(Teacher { examples: Vec::new(), tally: Tally::default(), progress });
    let events = examples.map(|(source, class)| Labelled { source, class, parsed: None });
    let read = backlog::announce_all(rt, events, |event| event.source.size());
    let Collected { words, phrases } = rt.announce(Collected::default());
    let Teacher { tally, .. } = rt.remove(teacher).expect("it was registered above");

    read?;
    ensure!(tally.ham > 0, "no ham to learn from; give --ham a folder or mbox of wanted mail");
    ensure!(tally.spam > 0, "no spam to learn from; give --spam a folder or mbox of unwanted mail");
    let (words, phrases) = words.zip(phrases).expect("the teacher fills in both");
    Ok(Trained {
        bayesian: Bayesian { model: Arc::new(words) },
        markovian: Markovian { model: Arc::new(phrases) },
        tally,
    })
}
