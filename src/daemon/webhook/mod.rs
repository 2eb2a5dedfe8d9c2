//! Posts messages to a webhook, for `convoy tail` and `convoy stream`.
//!
//! `settings` say where to, `body` is what a receiver gets, and `delivery` tries until it has.

mod body;
mod delivery;
mod settings;

pub(crate) use delivery::{Posted, Webhook};
pub(crate) use settings::PostSettings;
