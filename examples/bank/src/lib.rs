//! A bank as an HTTP service. Start with [`ledger`], which has all of its rules, as plain sequential code.

pub mod clients;
pub mod ledger;
pub mod service;
