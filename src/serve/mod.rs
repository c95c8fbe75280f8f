//! The gRPC service of `proto/service.proto`. docs/serve.md states its limits.

mod address;
mod answers;
mod calls;
mod deadline;
mod listener;
mod questions;

mod proto {
    include!(concat!(env!("OUT_DIR"), "/bwtdb.v1.rs"));

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/service.bin"));
}

use std::convert::Infallible;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::BodyExt;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::transport::Server;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tower::ServiceExt;
use tower::util::BoxCloneService;

use crate::error::{Error, Result};
use crate::query::Index;
pub(crate) use address::Address;
use calls::{Calls, Permit};
use listener::Listener;
use proto::index_server::IndexServer;

const REQUEST_BYTES: usize = 1 << 20;
/// A client that does not answer a ping is dropped, and its calls with it.
const PING_EVERY: Duration = Duration::from_secs(60);
/// How long running calls may go on once the server is told to stop.
const GRACE: Duration = Duration::from_secs(2);
/// How often the health service looks whether the store can still be opened.
const CHECK_HEALTH_EVERY: Duration = Duration::from_secs(1);

type Service = BoxCloneService<Request<Body>, Response<Body>, Infallible>;

pub(crate) struct Limits {
    pub cache_bytes: u64,
    /// Calls at once, over all connections.
    pub calls: usize,
}

/// Serves `store` until the blocking `wait_for_stop` returns. `ready` is told the address once it can be connected to.
pub(crate) fn serve(
    store: &Path,
    address: &Address,
    limits: &Limits,
    ready: impl FnOnce(&Address),
    wait_for_stop: impl FnOnce() + Send + 'static,
) -> Result<()> {
    let calls = Calls::new(Index::open_with_cache(store, limits.cache_bytes)?, limits.cache_bytes);
    let (stop, stopped) = watch::channel(());
    let start = || {
        std::thread::Builder::new().spawn(move || {
            wait_for_stop();
            drop(stop);
        })?;
        // These threads only move bytes. Each call works on a blocking thread.
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .max_blocking_threads(limits.calls)
            .enable_all()
            .build()
    };
    let runtime = start().map_err(|cause| Error::io("cannot start threads", cause))?;
    let result = runtime.block_on(async {
        let listener = Listener::bind(address).await?;
        ready(&listener.address()?);
        let (reporter, health) = tonic_health::server::health_reporter();
        set_health(&reporter, ServingStatus::Serving).await;
        tokio::spawn(report_health(reporter, calls.clone(), stopped.clone()));
        // A busy server is healthy, so health checks do not count against the limit.
        let (health, others) = (Service::new(health), limited(routes(calls)?, limits.calls));
        let service = tower::service_fn(move |request: Request<Body>| {
            let is_health = request.uri().path().starts_with("/grpc.health.v1.");
            if is_health { health.clone() } else { others.clone() }.oneshot(request)
        });
        run(listener, deadline::timed(Service::new(service)), stopped).await
    });
    runtime.shutdown_timeout(GRACE / 2);
    result.map_err(|cause| Error::io(format!("cannot listen on {address}"), cause))
}

async fn run(listener: Listener, service: Service, stopped: watch::Receiver<()>) -> io::Result<()> {
    let until_stopped = |mut stopped: watch::Receiver<()>| async move { drop(stopped.changed().await) };
    let (accepted, connections) = mpsc::channel(1);
    let server = Server::builder().http2_keepalive_interval(Some(PING_EVERY));
    let serving =
        server.serve_with_incoming_shutdown(service, ReceiverStream::new(connections), until_stopped(stopped.clone()));
    tokio::select! {
        (served, ()) = async { tokio::join!(serving, listener.accept_into(accepted)) } => served.map_err(io::Error::other),
        () = async { until_stopped(stopped).await; tokio::time::sleep(GRACE).await } => Ok(()),
    }
}

/// The server is healthy while its store can be opened and it has not been told to stop.
async fn report_health(reporter: HealthReporter, calls: Calls, mut stopped: watch::Receiver<()>) {
    let mut was_open = true;
    while tokio::time::timeout(CHECK_HEALTH_EVERY, stopped.changed()).await.is_err() {
        let is_open = calls.current().is_ok();
        if std::mem::replace(&mut was_open, is_open) != is_open {
            set_health(&reporter, if is_open { ServingStatus::Serving } else { ServingStatus::NotServing }).await;
        }
    }
    set_health(&reporter, ServingStatus::NotServing).await;
}

async fn set_health(reporter: &HealthReporter, status: ServingStatus) {
    for service in ["", proto::index_server::SERVICE_NAME] {
        reporter.set_service_status(service, status).await;
    }
}

/// A few fixed prefixes need no router, and tonic's would bring in a web framework.
fn routes(calls: Calls) -> io::Result<Service> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let v1 = reflection().build_v1().map_err(io::Error::other)?.max_decoding_message_size(REQUEST_BYTES);
    let v1alpha = reflection().build_v1alpha().map_err(io::Error::other)?.max_decoding_message_size(REQUEST_BYTES);
    let index = IndexServer::new(calls).max_decoding_message_size(REQUEST_BYTES);
    Ok(Service::new(tower::service_fn(move |request: Request<Body>| {
        let service = match request.uri().path() {
            path if path.starts_with("/grpc.reflection.v1.") => Service::new(v1.clone()),
            path if path.starts_with("/grpc.reflection.v1alpha.") => Service::new(v1alpha.clone()),
            _ => Service::new(index.clone()),
        };
        service.oneshot(request)
    })))
}

/// Refuses a call beyond the `most` that are running, before its request is read.
fn limited(service: Service, most: usize) -> Service {
    let room = Arc::new(Semaphore::new(most));
    Service::new(tower::service_fn(move |mut request: Request<Body>| {
        let (service, permit) = (service.clone(), room.clone().try_acquire_owned().map(Permit::new));
        async move {
            let Ok(permit) = permit else {
                return Ok(Status::resource_exhausted(format!("{most} calls are running: try again later")).into_http());
            };
            request.extensions_mut().insert(permit.clone());
            let holding_permit = move |status| {
                let _ = &permit;
                status
            };
            Ok(service.oneshot(request).await?.map(|body| Body::new(body.map_err(holding_permit))))
        }
    }))
}
