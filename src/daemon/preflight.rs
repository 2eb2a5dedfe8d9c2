//! Finds out whether an instance will be able to work, before it joins the group or is ready.
//!
//! A standby writes nothing until it takes over. Without these checks, a rollout would replace a
//! working instance by one that cannot work.

use anyhow::{Result, anyhow};
use tracing::{Span, warn};

use super::failure::{Denied, Transient};
use super::group::require_one_feed;
use super::kafka::{GroupDescription, Inspector, TopicStatus};
use super::rights::{self, Right, RightsProbe, Verdict};
use super::settings::Settings;
use crate::support::phrases::{counted, enumeration};

/// Said of whatever the brokers neither grant nor deny.
pub(crate) const NOT_CONFIRMED: &str = "could not be confirmed";

/// A topic in which the brokers keep the state of their coordinators. They create it on first use,
/// and only if they are as many as its replication factor.
struct InternalTopic {
    name: &'static str,
    replication_setting: &'static str,
    /// For a cluster that is meant to be small.
    other_advice: &'static str,
}

const OFFSETS_TOPIC: InternalTopic = InternalTopic {
    name: "__consumer_offsets",
    replication_setting: "offsets.topic.replication.factor",
    other_advice: "",
};
const TRANSACTIONS_TOPIC: InternalTopic = InternalTopic {
    name: "__transaction_state",
    replication_setting: "transaction.state.log.replication.factor",
    other_advice: " and transaction.state.log.min.isr=1, or use --guarantee at-least-once",
};

/// Kafka's default for both of those settings.
const STOCK_REPLICATION: usize = 3;

pub(super) struct Preflight<'a> {
    settings: &'a Settings,
    inspector: Inspector,
    topic_rights: Vec<Right>,
    other_rights: Vec<Right>,
    group: Option<GroupDescription>,
}

impl<'a> Preflight<'a> {
    /// Fails for good if a right is missing, and transiently if a coordinator is.
    pub fn pass(settings: &'a Settings) -> Result<Self> {
        let (preflight, obstacles) = Self::survey(settings)?;
        rights::require(preflight.rights())?;
        let (passing, lasting): (Vec<_>, Vec<_>) =
            obstacles.into_iter().partition(|cause| cause.is::<Transient>());
        if let Some(cause) = lasting.into_iter().next() {
            return Err(cause);
        }
        if passing.is_empty() {
            return Ok(preflight);
        }
        let causes: Vec<_> = passing.iter().map(|cause| format!("{cause:#}")).collect();
        Err(Transient(causes.join(". Also, ")).into())
    }

    /// Asks about every right, and also returns what kept a question from being answered.
    fn survey(settings: &'a Settings) -> Result<(Self, Vec<anyhow::Error>)> {
        let inspector = Inspector::connect(&settings.connection, &settings.state_topic)?;
        let probe = RightsProbe { settings, inspector: &inspector };
        let (topic_rights, detections) = probe.topics()?;
        // Each of these takes seconds if its coordinator is missing.
        let (group, transactions) = std::thread::scope(|scope| {
            let span = Span::current();
            let transactions =
                scope.spawn(move || span.in_scope(|| probe.transactions(detections)));
            let group = probe.group();
            (group, transactions.join().unwrap_or_else(|_| Err(anyhow!("a thread panicked"))))
        });

        let (mut other_rights, mut description, mut obstacles) = (Vec::new(), None, Vec::new());
        match group {
            Ok((right, described)) => {
                other_rights.push(right);
                description = described;
            }
            Err(cause) => obstacles.push(OFFSETS_TOPIC.explain(cause, &inspector)),
        }
        match transactions {
            Ok(right) => other_rights.extend(right),
            Err(cause) => obstacles.push(TRANSACTIONS_TOPIC.explain(cause, &inspector)),
        }
        let group = description;
        let preflight = Self { settings, inspector, topic_rights, other_rights, group };
        Ok((preflight, obstacles))
    }

    fn rights(&self) -> impl Iterator<Item = &Right> {
        self.topic_rights.iter().chain(&self.other_rights)
    }

    /// For `run`, once it has created its topics: checks the rights to those too.
    pub fn finish(mut self) -> Result<()> {
        if self.rights().any(|right| right.verdict == Verdict::NoTopicYet) {
            let Self { settings, ref inspector, .. } = self;
            (self.topic_rights, _) = RightsProbe { settings, inspector }.topics()?;
            rights::require(self.rights())?;
        }
        // The demo's embedded broker can confirm nothing.
        if self.settings.verify_compaction {
            self.doubts().iter().for_each(|doubt| warn!("{doubt}"));
        }
        self.inspector.close();
        Ok(())
    }

    /// For `check`. `run` looks for another feed later, when it has joined the group.
    pub fn report(self, mut found: impl FnMut(&str, String) -> Result<()>) -> Result<()> {
        if let Some(group) = &self.group {
            require_one_feed(&self.settings.group, &self.settings.state_topic, group)?;
        }
        let doubts = self.doubts();
        if doubts.is_empty() {
            return found("access rights", "all granted".into());
        }
        doubts.into_iter().try_for_each(|doubt| found("access rights", doubt))
    }

    /// A sentence for each kind of right that is not known to be granted.
    fn doubts(&self) -> Vec<String> {
        let endings = [
            (Verdict::Missing, format!("is missing, so the topic's settings {NOT_CONFIRMED}")),
            (Verdict::NoTopicYet, format!("{NOT_CONFIRMED}, as there is no such topic yet")),
            (Verdict::NotTold, format!("{NOT_CONFIRMED}, as the brokers do not tell")),
        ];
        let sentence = |(verdict, ending)| {
            let rights = self.rights().filter(|right| right.verdict == verdict);
            let rights: Vec<_> = rights.map(Right::to_string).collect();
            (!rights.is_empty())
                .then(|| format!("{} {ending}", enumeration(rights.into_iter(), "and")))
        };
        endings.into_iter().filter_map(sentence).collect()
    }
}

/// Adds the missing rights to a denial, since the brokers' own errors name none.
pub(super) fn name_missing_rights(cause: anyhow::Error, settings: &Settings) -> anyhow::Error {
    let Some(Denied { what_failed }) = cause.downcast_ref() else { return cause };
    match Preflight::survey(settings).map(|(found, _)| rights::require(found.rights())) {
        Ok(Err(missing)) => missing.context(what_failed.clone()),
        _ => cause,
    }
}

impl InternalTopic {
    /// If a coordinator does not answer because this topic cannot be created, says so. More brokers
    /// may be about to start, so the failure stays transient.
    fn explain(&self, cause: anyhow::Error, inspector: &Inspector) -> anyhow::Error {
        let Self { name, replication_setting: setting, other_advice } = self;
        if !cause.is::<Transient>()
            || matches!(inspector.topic(name), Ok(TopicStatus::Present { .. }) | Err(_))
        {
            return cause;
        }
        let (brokers, known) = (inspector.brokers_up, inspector.broker_setting(setting));
        let replicas = known.unwrap_or(STOCK_REPLICATION);
        if brokers >= replicas {
            return cause;
        }
        let (probably, by_default) =
            if known.is_some() { ("", "") } else { ("probably ", " by default") };
        Transient(format!(
            "{cause:#}. Kafka {probably}cannot create its topic {name}, because {setting} is \
             {replicas}{by_default} and it has {}. Start more brokers, or give them \
             {setting}={brokers}{other_advice}",
            counted(brokers, "broker")
        ))
        .into()
    }
}
