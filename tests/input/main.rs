//! Files and feeds through the `convoy` binary.

mod faults;
mod feeds;
mod formats;
mod limits;
mod order;
mod replay;
mod support;
mod tables;
mod times;
