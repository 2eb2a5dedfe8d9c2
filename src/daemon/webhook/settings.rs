//! Which messages are wanted, and where they are posted. The address and the headers are secrets.

use ureq::http::{HeaderMap, HeaderName, HeaderValue, Uri};

use crate::job::settings::kinds::{choice, text};
use crate::job::settings::{Form, Kind, Meaning, settings};
use crate::journeys::{AlertKind, Change};
use crate::output::message_line::AnyMessage;
use crate::support::choices::{Choices, choices};
use crate::support::error::Usage;
use crate::support::secrets;

settings! {
    pub(crate) struct PostSettings {
        Task::Results {
            /// Take only these events and changes, such as formed,left,silent,split,parted
            only: Vec<&'static str> = Kind::new("WHAT,...", Meaning::Text, kind).list().common(),
            /// Post each message to this webhook; @file:PATH or @env:NAME keeps it out of the
            /// command line
            post: Option<String> = text("URL").optional().common().shown(secrets::only_reference),
            /// What is posted
            post_format: PostFormat = choice("FORMAT").or("json").follows("post", "URL"),
            /// A header to send, such as 'Authorization: @file:PATH'; may be repeated
            post_header: Vec<String> =
                text("NAME: VALUE").with_form(Form::Repeated).follows("post", "URL").shown(|_| None),
        }
    }
}

choices! {
    pub(crate) enum PostFormat {
        /// The message itself
        Json = "json",
        /// A line for people, as Slack, Mattermost, Teams and ntfy show it
        Text = "text",
        /// That line in a card, for a workflow of Teams that asks for one
        AdaptiveCard = "adaptive-card",
    }
}

fn kind(word: &str) -> Result<&'static str, String> {
    let changes = Change::ALL.iter().map(|&(_, name, _)| name);
    let all: Vec<_> = AlertKind::NAMES.into_iter().chain(changes).chain(["started"]).collect();
    let known = all.iter().find(|name| name.eq_ignore_ascii_case(word.trim()));
    known.copied().ok_or_else(|| format!("write some of {}", all.join(", ")))
}

fn secret(flag: &str, given: &str) -> Result<String, Usage> {
    let value = secrets::referred_to(given.trim()).unwrap_or_else(|| Ok(given.into()));
    let value = value.map_err(|cause| Usage(format!("{flag}: {cause}")))?;
    Ok(value.trim_start_matches('\u{feff}').trim().into())
}

impl PostSettings {
    pub fn wants(&self, message: &AnyMessage) -> bool {
        self.only.is_empty() || message.kinds().any(|kind| self.only.contains(&kind))
    }

    pub(super) fn address(&self) -> Result<Option<Uri>, Usage> {
        let Some(given) = &self.post else { return Ok(None) };
        let is_web =
            |it: &Uri| matches!(it.scheme_str(), Some("http" | "https")) && it.host() > Some("");
        let address = secret("--post", given)?.parse().ok().filter(is_web);
        address.map(Some).ok_or_else(|| Usage("--post: write an http or https address".into()))
    }

    pub(super) fn headers(&self) -> Result<HeaderMap, Usage> {
        let header = |given: &String| {
            let malformed =
                || Usage("--post-header: write a name, a colon and one line of text".into());
            let (name, value) = given.split_once(':').ok_or_else(malformed)?;
            let name = HeaderName::try_from(name.trim()).map_err(|_| malformed())?;
            let value =
                HeaderValue::try_from(secret("--post-header", value)?).map_err(|_| malformed())?;
            Ok((name, value))
        };
        self.post_header.iter().map(header).collect()
    }
}
