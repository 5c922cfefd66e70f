//! `qnlab run` from outside: real processes, real sockets on loopback, real files.

mod builds;
mod damage;
mod farming;
mod faults;
mod lab;
mod own_files;
mod programs;
mod released;
mod results;
mod resuming;
mod service;
mod service_guards;
mod shards;
mod shipped;
mod submitters;
