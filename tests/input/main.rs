//! Files and feeds through the `convoy` binary.

mod archives;
mod columns;
mod converters;
mod doubts;
mod faults;
mod feeds;
mod formats;
mod habits;
mod lakehouses;
mod limits;
mod nmea;
mod order;
mod positions;
mod recordings;
mod replay;
mod support;
mod tables;
mod threads;
mod times;
mod trio;
mod units;
mod workbooks;
