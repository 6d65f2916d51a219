use panini::{Runtime, event};

#[event]
struct Saved<'a>(&'a str);

fn main() {
    Runtime::new().on_mut::<Saved>(|saved| {
        let text = String::new();
        saved.0 = &text;
    });
}
