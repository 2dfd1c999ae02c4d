//! One test program, so that it is linked once and shares its server.

mod artifacts;
mod configuration;
mod faults;
mod package;
mod proxy;
mod references;
mod server;
#[cfg(feature = "tls")]
mod tokens_and_tls;
