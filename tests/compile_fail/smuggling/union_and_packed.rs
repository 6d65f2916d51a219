use panini::*;

#[event]
struct Tick(u32);

union Bits {
    number: u32,
}

#[handler]
impl Bits {
    #[when]
    fn set(&mut self, _: &Tick) {
        self.number = 1;
    }
}

#[repr(C, packed)]
struct Packed(u8, u64);

#[handler]
impl Packed {
    #[when]
    fn set(&mut self, _: &Tick) {
        self.1 = 1;
    }
}

fn main() {}
