use spam_filter::mail::{Mail, Source};
use spam_filter::model::{Class, Example, PhraseModel, WordModel};

fn mail(body: &str) -> Mail {
    Source::new("message", format!("Subject: test\n\n{body}")).parse().unwrap()
}

fn examples(ham: &str, spam: &str) -> [Example; 2] {
    [Example { mail: mail(ham), class: Class::Ham }, Example { mail: mail(spam), class: Class::Spam }]
}

#[test]
fn the_word_model_counts_each_word_once() {
    let model = WordModel::train(&examples("agenda minutes", "prize cash"));
    assert!(model.is_spam(&mail("agenda agenda agenda prize cash")));
    assert!(!model.is_spam(&mail("agenda minutes prize prize prize")));
}

#[test]
fn the_phrase_model_tells_word_orders_apart_across_gaps() {
    let model = train_phrases(&examples("back your money get", "get your money back"));
    assert!(model.is_spam(&mail("get your cash back")));
    assert!(!model.is_spam(&mail("back your cash get")));
}

#[test]
fn unknown_mail_is_ham() {
    let examples = examples("agenda minutes", "prize cash");
    let unknown = mail("something else entirely");
    assert!(!WordModel::train(&examples).is_spam(&unknown));
    assert!(!train_phrases(&examples).is_spam(&unknown));
}

fn train_phrases(examples: &[Example]) -> PhraseModel {
    let mut model = PhraseModel::default();
    model.learn(PhraseModel::lessons(examples).concat());
    model
}
