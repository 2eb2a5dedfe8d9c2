//! Signals and HTTP, on tokio and a thread of their own.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Result};
use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info, warn};

use super::assignment::{AssignedDetections, InstanceRole};
use super::metrics::Metrics;
use crate::live::{LivePage, PageSettings};
use crate::output::map_layers::MapLayers;

/// Handles signals and serves HTTP until the process ends. It starts before anything talks to
/// Kafka, so that the health routes answer while the brokers are away.
pub(crate) struct Service {
    address: SocketAddr,
    stopping: Arc<AtomicBool>,
    hangup: Arc<AtomicBool>,
    runtime: tokio::runtime::Handle,
    pub(super) detections: Arc<AssignedDetections>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) live: LivePage,
}

impl Service {
    pub fn start(listen: SocketAddr, settings: &PageSettings, layers: &MapLayers) -> Result<Self> {
        let live = LivePage::new(settings, listen, layers)?;
        let listener = TcpListener::bind(listen)
            .with_context(|| format!("cannot listen on {listen}; see --listen"))?;
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (stopping, hangup, detections) = Default::default();
        let service = Self {
            address: listener.local_addr()?,
            stopping,
            hangup,
            runtime: runtime.handle().clone(),
            detections,
            metrics: Arc::new(Metrics::new()?),
            live,
        };

        let inside = runtime.enter();
        let listener = tokio::net::TcpListener::from_std(listener)?;
        for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
            let (mut signals, stopping) = (signal(kind)?, service.stopping.clone());
            runtime.spawn(async move {
                while signals.recv().await.is_some() && !stopping.swap(true, Relaxed) {
                    info!("stopping");
                }
                warn!("second signal: stopping without a last commit");
                std::process::exit(1);
            });
        }
        drop(inside);

        let routes = service.routes();
        std::thread::Builder::new().name("http".into()).spawn(move || {
            if let Err(cause) = runtime.block_on(async { axum::serve(listener, routes).await }) {
                error!("HTTP has stopped: {cause}");
            }
        })?;
        info!(address = %service.address, "listening");
        Ok(service)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Does what SIGTERM does.
    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// From now on SIGHUP does not end the process.
    pub fn catch_hangups(&self) -> Result<()> {
        let _inside = self.runtime.enter();
        let (mut signals, hangup) = (signal(SignalKind::hangup())?, self.hangup.clone());
        self.runtime.spawn(async move {
            while signals.recv().await.is_some() {
                hangup.store(true, Relaxed);
            }
        });
        Ok(())
    }

    /// Whether SIGHUP has come since the last call.
    pub(super) fn take_hangup(&self) -> bool {
        self.hangup.swap(false, Relaxed)
    }

    fn routes(&self) -> Router {
        let status =
            |good: bool| if good { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };

        let (detections, metrics) = (self.detections.clone(), self.metrics.clone());
        let scrape = move || async move {
            metrics.commit_wait_seconds.set(detections.longest_commit_wait().as_secs_f64());
            match metrics.render(detections.role()) {
                Ok(text) => Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text)),
                Err(cause) => Err((StatusCode::INTERNAL_SERVER_ERROR, cause.to_string())),
            }
        };
        let detections = self.detections.clone();
        let health = move || async move {
            let alive = detections.is_alive();
            (status(alive), if alive { "alive\n" } else { "stuck\n" })
        };
        let detections = self.detections.clone();
        let readiness = move || async move {
            let role = detections.role();
            (
                status(matches!(role, InstanceRole::Active | InstanceRole::Standby)),
                format!("{}\n", role.name()),
            )
        };
        Router::new()
            .route("/metrics", get(scrape))
            .route("/healthz", get(health))
            .route("/readyz", get(readiness))
            .merge(self.live.router())
    }
}
