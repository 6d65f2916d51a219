use panini::*;

#[event]
struct Mail<'a>(&'a str);

#[event]
struct Two<'a, 'b>(&'a str, &'b str);

struct Writer(String);

#[handler]
impl Writer {
    #[when]
    fn local(&self, mail: &mut Mail) {
        let short = String::new();
        mail.0 = &short;
    }

    #[when]
    fn own_field<'a>(&'a self, mail: &mut Mail<'a>) {
        mail.0 = &self.0;
    }

    #[when]
    fn other_lifetime<'a>(&self, two: &mut Two<'a, 'a>) {
        two.0 = two.1;
    }
}

fn main() {}
