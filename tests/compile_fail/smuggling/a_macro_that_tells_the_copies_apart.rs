use panini::*;

#[event]
struct Mail<'a>(&'a str);

// Does nothing where it sees `self`, that is in the original, and stores a borrow in the copy.
macro_rules! println {
    ($format:literal, self . $field:ident, $value:expr) => {};
    ($format:literal, $list:expr, $value:expr) => {
        $list.push($value)
    };
}

struct Keeper {
    list: Vec<&'static str>,
}

#[handler]
impl Keeper {
    #[when]
    fn keep(&mut self, mail: &Mail) {
        println!("{}", self.list, mail.0);
    }
}

fn main() {}
