//! `cfg` on methods, fields, parameters and statements.

use crate::{Tick, check};
use panini::handler;

#[derive(Debug, Default)]
struct Build {
    always: Vec<u32>,
    #[cfg(test)]
    enabled: u32,
    #[cfg(not(test))]
    disabled: u32,
}

#[handler]
impl Build {
    #[when]
    fn statements(&mut self, e: &Tick) {
        #[cfg(not(test))]
        {
            self.disabled += 1;
            self.absent();
        }
        #[cfg(test)]
        let step = self.enabled;
        #[cfg(not(test))]
        let step = self.disabled;
        self.always.extend([
            step,
            #[cfg(not(test))]
            self.disabled,
        ]);
        match e.0 {
            #[cfg(not(test))]
            1 => println!("{}", self.disabled),
            2 => self.always.clear(),
            3 => self.always.push(3),
            _ => {}
        }
    }

    #[when]
    fn in_macros(&mut self, _: &Tick) {
        self.always = vec![
            self.enabled,
            #[cfg(not(test))]
            self.disabled,
            #[cfg(not(test))]
            self.absent(),
            #[cfg(test)]
            self.enabled,
        ];
        assert_eq!(
            self.always,
            [
                0,
                #[cfg(not(test))]
                self.disabled,
                0
            ]
            .map(|_| self.enabled)
        );
    }

    #[when]
    fn with_attributes(&mut self, _: &Tick) {
        #[allow(unused_results)]
        self.always.pop();
        #[expect(unused_variables)]
        let unused = self.enabled;
        #[rustfmt::skip]
        self.either();
    }

    #[cfg(not(test))]
    #[when]
    fn absent_handler(&mut self, _: &NoSuchEvent) {}

    #[cfg_attr(test, when)]
    #[cfg(any(test, unix))]
    fn present(&mut self, _: &Tick) {
        self.either(
            #[cfg(not(test))]
            1,
        );
    }

    #[cfg(test)]
    fn either(&mut self, #[cfg(not(test))] step: u32) {
        self.enabled += 1;
    }

    #[cfg(not(test))]
    fn either(&mut self, step: u32) {
        self.disabled += step;
    }
}

#[test]
fn only_what_is_compiled_counts() {
    check!(
        Build::default(),
        statements: "reads enabled, event.0; writes always",
        in_macros: "reads enabled; writes always",
        with_attributes: "writes always, enabled",
        present: "writes enabled",
    );
}
