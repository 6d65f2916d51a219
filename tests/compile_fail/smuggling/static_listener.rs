use panini::*;

#[event]
struct Mail<'a>(&'a str);

type Eternal = Mail<'static>;

fn aliased(rt: &mut Runtime, sender: std::sync::mpsc::Sender<&'static str>) {
    rt.on::<Eternal>(move |mail| sender.send(mail.0).unwrap());
}

fn main() {}
