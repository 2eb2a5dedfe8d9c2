//! The main thread of `convoy stream`: supervises its one detection, and posts its messages.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow};
use crossbeam_channel::{Receiver, Sender, bounded};
use tracing::info;

use super::control::Control;
use super::detection::StreamDetection;
use super::heap;
use super::service::Service;
use super::settings::Settings;
use super::webhook::{PostSettings, Posted, Webhook};
use crate::output::message_line::AnyMessage;

const POLL: Duration = Duration::from_millis(20);

/// So many messages wait for a webhook that is away. Then reading waits too, so that none is lost.
const MOST_WAITING_POSTS: usize = 100_000;

type Post = (Vec<u8>, AnyMessage);

/// Runs to the end of the input, or until a signal.
pub(crate) fn stream(
    settings: Settings,
    key_separator: Option<u8>,
    post: &PostSettings,
    service: &Service,
) -> Result<()> {
    let webhook = Webhook::new(post)?;
    info!(
        "reading standard input. No state is kept: open journeys end with the input, and a restart begins anew"
    );
    heap::keep_large_blocks_apart();
    let Service { detections, metrics, live, .. } = service;
    metrics.engine.show_limits(&settings.options.limits);
    let control = &Arc::<Control>::default();
    let detection = StreamDetection { settings: &settings, key_separator, metrics, live, control };
    detections.adopt(control.clone());
    let (posts, waiting) = bounded(MOST_WAITING_POSTS);
    let posts = webhook.as_ref().map(|_| posts);
    thread::scope(|scope| {
        let (running, ended) = bounded::<()>(0);
        let reader = scope.spawn(move || {
            let _running = running;
            write_messages(&detection, post, posts)
        });
        let is_over = || control.is_stopping();
        let poster = webhook.map(|it| scope.spawn(move || post_all(it, waiting, service, is_over)));
        while !service.is_stopping() && ended.recv_timeout(POLL).is_err_and(|it| it.is_timeout()) {
            detections.liveness.mark_alive();
            live.show_input(metrics.input_status(detections.role(), settings.rules.time.max_ahead));
        }
        control.stop();
        live.show_stopping();
        let join = |it: thread::ScopedJoinHandle<'_, _>| {
            it.join().unwrap_or_else(|_| Err(anyhow!("a thread panicked")))
        };
        let outcome = join(reader);
        metrics.log_totals();
        poster.map_or(Ok(()), join).and(outcome)
    })
}

/// Writes lines for people to a terminal, and the messages themselves to anything else.
fn write_messages(
    detection: &StreamDetection<'_>,
    post: &PostSettings,
    posts: Option<Sender<Post>>,
) -> Result<()> {
    let is_terminal = io::stdout().is_terminal();
    let is_parsed = is_terminal || posts.is_some() || !post.only.is_empty();
    let mut out = io::stdout();
    let outcome = detection.run(&mut |payloads| {
        let mut text = Vec::new();
        let mut wanted = Vec::new();
        for payload in payloads {
            let message = is_parsed.then(|| AnyMessage::parse(&payload)).flatten();
            match message.as_ref() {
                Some(message) if !post.wants(message) => continue,
                Some(message) if is_terminal => text.extend(message.line().bytes()),
                _ => text.extend(&payload),
            }
            text.push(b'\n');
            wanted.extend(message.map(|message| (payload, message)));
        }
        out.write_all(&text).and_then(|()| out.flush())?;
        let gone = |_| anyhow!("the webhook has been given up");
        posts
            .iter()
            .try_for_each(|posts| wanted.drain(..).try_for_each(|it| posts.send(it).map_err(gone)))
    });
    // A reader that has had enough, as `head` has, is no failure.
    let is_closed = |it: &anyhow::Error| {
        it.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe)
    };
    outcome.or_else(|cause| if is_closed(&cause) { Ok(()) } else { Err(cause) })
}

/// After a signal it does not wait for a webhook that is away, and after the end of the input not for
/// one whose address is wrong.
fn post_all(
    mut webhook: Webhook,
    waiting: Receiver<Post>,
    service: &Service,
    is_over: impl Fn() -> bool,
) -> Result<()> {
    let gives_up = |is_of_address| service.is_stopping() || is_of_address && is_over();
    let outcome = waiting.iter().try_for_each(|(payload, message)| {
        let is_taken = webhook.post(&payload, &message, gives_up)? == Posted::Taken;
        service
            .metrics
            .posts
            .with_label_values(&[if is_taken { "taken" } else { "refused" }])
            .inc();
        anyhow::Ok(())
    });
    webhook.log_totals();
    outcome.map_err(|cause| anyhow!("{cause}; {} more were not posted", waiting.len()))
}
