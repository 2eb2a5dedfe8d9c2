//! Keeps one token for all clients, and renews it on a thread of its own.
//!
//! Each new token is given to every client at once, so it does not matter how often a client is
//! polled, and no client's thread ever waits for a renewal.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use anyhow::Result;
use jiff::{SignedDuration, Timestamp};
use tracing::{debug, info, warn};

use super::holder::{Extensions, TokenHolder, give};
use super::source::{EXTENSIONS, TokenSource};
use super::token::Token;
use crate::daemon::kafka::properties::Properties;
use crate::daemon::logging::Throttle;

/// A source that keeps giving the same token, or keeps failing, is asked no more often than this.
const SHORTEST_WAIT: SignedDuration = SignedDuration::from_secs(1);
/// The longest wait after a failure, and between readings of a file, whose token may be withdrawn
/// early.
const RECHECK_WAIT: SignedDuration = SignedDuration::from_secs(5);
/// Expiry follows the wall clock, which a long sleep would miss if the machine were suspended.
const CLOCK_POLL: Duration = Duration::from_millis(200);

#[derive(Default)]
struct Shared {
    /// `None` until the first client is made.
    token: Option<Token>,
    /// Why the last renewal failed, if it did.
    failure: Option<String>,
    holders: Vec<Arc<dyn TokenHolder>>,
}

pub(in crate::daemon::kafka) struct TokenKeeper {
    source: TokenSource,
    extensions: Extensions,
    shared: Mutex<Shared>,
    warnings: Throttle,
}

impl TokenKeeper {
    /// `None` if the settings call for no tokens. Nothing is fetched before the first client.
    pub fn new(properties: &Properties) -> Result<Option<Arc<Self>>> {
        let extensions = Extensions::parse(properties.get(EXTENSIONS).unwrap_or_default())?;
        Ok(TokenSource::chosen(properties)?.map(|source| {
            Arc::new(Self {
                source,
                extensions,
                shared: Mutex::default(),
                warnings: Throttle::new(),
            })
        }))
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives `holder` the token, and every later one. It fails only if there has never been one.
    pub fn add(self: &Arc<Self>, holder: Arc<dyn TokenHolder>) -> Result<()> {
        let mut shared = self.shared();
        let token = match &mut shared.token {
            Some(token) => token,
            none => {
                let (token, keeper) = (self.source.fetch()?, Arc::downgrade(self));
                let due = self.next_renewal(token.expires, false);
                let thread = std::thread::Builder::new().name("tokens".into());
                thread.spawn(move || keep_renewing(&keeper, due))?;
                none.insert(token)
            }
        };
        self.give(&*holder, token);
        shared.holders.push(holder);
        Ok(())
    }

    pub fn remove(&self, holder: &dyn TokenHolder) {
        self.shared().holders.retain(|other| !std::ptr::addr_eq(Arc::as_ptr(other), holder));
    }

    pub fn failure(&self) -> Option<String> {
        self.shared().failure.clone()
    }

    fn give(&self, holder: &dyn TokenHolder, token: &Token) {
        // Only an expired token is not taken. The client then waits for the next one.
        if let Err(cause) = give(holder, token, &self.extensions) {
            debug!("{cause}");
        }
    }

    /// When half of the time that is left has passed. The other half is for further attempts.
    fn next_renewal(&self, expires: Timestamp, has_failed: bool) -> Timestamp {
        let now = Timestamp::now();
        let wait = (expires.duration_since(now) / 2).max(SHORTEST_WAIT);
        now + if has_failed || self.source.is_file() { wait.min(RECHECK_WAIT) } else { wait }
    }

    /// Returns when to do it again.
    fn renew(&self) -> Timestamp {
        let fetched = self.source.fetch();
        let mut shared = self.shared();
        match fetched {
            Ok(token) => {
                shared.holders.iter().for_each(|holder| self.give(&**holder, &token));
                shared.token = Some(token);
                if shared.failure.take().is_some() {
                    info!("the OAuth token has been renewed");
                }
            }
            Err(cause) => shared.failure = Some(format!("cannot renew the OAuth token: {cause:#}")),
        }
        let expires = shared.token.as_ref().map_or_else(Timestamp::now, |token| token.expires);
        if let Some(failure) = shared.failure.as_ref().filter(|_| self.warnings.allows()) {
            warn!(%expires, "{failure}; still trying");
        }
        self.next_renewal(expires, shared.failure.is_some())
    }
}

fn keep_renewing(keeper: &Weak<TokenKeeper>, mut due: Timestamp) {
    while let Some(keeper) = keeper.upgrade() {
        if Timestamp::now() >= due {
            due = keeper.renew();
        }
        std::thread::sleep(CLOCK_POLL);
    }
}
