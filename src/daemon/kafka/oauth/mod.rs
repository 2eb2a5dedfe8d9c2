//! Gets the tokens with which clients log in under SASL OAUTHBEARER. See `docs/settings.md`.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `token`: a token, and when it expires.
//! 2. `command` and `endpoint`: a token from a command, and from an OIDC provider.
//! 3. `source`: the `-X` settings that choose between those and a file.
//! 4. `holder`: hands a token to librdkafka.
//! 5. `keeper`: renews the token, and shares it among all clients.

mod command;
mod endpoint;
mod holder;
mod keeper;
mod source;
mod token;

pub(super) use holder::TokenHolder;
pub(super) use keeper::TokenKeeper;
pub(super) use source::is_token_setting;
