mod command;
mod random;
