//! Made-up mail for the demonstration and the tests.

use fastrand::Rng;

use crate::mail::Source;
use crate::model::Class;

const SENTENCES_PER_MESSAGE: usize = 40;

/// A sentence is one opening, one middle and one ending.
struct Style {
    senders: &'static [&'static str],
    openings: &'static [&'static str],
    middles: &'static [&'static str],
    endings: &'static [&'static str],
}

const HAM: Style = Style {
    senders: &["builds@example.com", "support@example.com", "office@example.org", "reviews@example.org"],
    openings: &["Could you review", "I have updated", "We postponed", "Please comment on", "Nobody has tested"],
    middles: &["the parser patch", "the meeting agenda", "the release notes", "our backup script", "the draft budget"],
    endings: &["before Thursday.", "as we discussed.", "on the staging server.", "after lunch.", "for the workshop."],
};

const SPAM: Style = Style {
    senders: &["offers@example.net", "prizes@example.net", "deals@shop.example", "winners@lottery.example"],
    openings: &["Claim", "Act now to get", "You have won", "Click here for", "Don't miss"],
    middles: &["a free cruise", "$5000 in cash", "miracle diet pills", "a luxury watch", "an instant loan"],
    endings: &["at no risk!", "while stocks last!", "with 90% off!", "guaranteed!", "without a credit check!"],
};

/// Filler that both classes use.
const NEUTRAL: Style = Style {
    senders: &[],
    openings: &["Here is", "Thank you for reading", "You asked about", "We are sending", "Have a look at"],
    middles: &["the latest news", "a short summary", "some more details", "the full list", "this message"],
    endings: &["today.", "once again.", "for your information.", "this week.", "below."],
};

/// `count` messages, one in three of them spam. The same seed gives the same messages.
pub fn messages(seed: u64, count: usize) -> impl Iterator<Item = (Source, Class)> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(move |index| {
        let class = if index % 3 == 0 { Class::Spam } else { Class::Ham };
        (Source::new(format!("sample-{index}"), message(&mut rng, class)), class)
    })
}

/// The text of one message, headers included.
pub fn message(rng: &mut Rng, class: Class) -> String {
    let style = match class {
        Class::Ham => &HAM,
        Class::Spam => &SPAM,
    };
    let (sender, subject) = (pick(rng, style.senders), sentence(rng, style));
    let mut text = format!("From: {sender}\nTo: inbox@example.com\nSubject: {subject}\n\n");
    for _ in 0..SENTENCES_PER_MESSAGE {
        let style = if rng.bool() { style } else { &NEUTRAL };
        text += &sentence(rng, style);
        text.push('\n');
    }
    text
}

fn sentence(rng: &mut Rng, style: &Style) -> String {
    [style.openings, style.middles, style.endings].map(|choices| pick(rng, choices)).join(" ")
}

fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[rng.usize(..choices.len())]
}
