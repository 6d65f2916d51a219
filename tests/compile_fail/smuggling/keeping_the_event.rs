use panini::*;

#[event]
struct Mail<'a>(&'a str);

struct Keeper(Vec<&'static str>);

#[handler]
impl Keeper {
    #[when]
    fn keep(&mut self, mail: &Mail) {
        self.0.push(mail.0);
    }

    #[when]
    fn post(&self, mail: &Mail, cx: &mut Cx) {
        cx.post(Mail(mail.0));
    }
}

fn main() {}
