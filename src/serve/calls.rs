//! Running each call on a thread of its own, against the store's current index.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tonic::{Code, Request, Response, Status};

use super::answers::{self, Call, Reply};
use super::proto::{self, index_server};
use super::questions;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::lock;

/// Messages that wait for a slow client. With no room for another, the call's thread waits too.
const WAITING_MESSAGES: usize = 2;
/// A spectrum reads the whole index and takes much memory, so only so many are made at once.
const MOST_SPECTRA: usize = 2;

/// A call's claim to be running. Its thread and its response both hold it.
pub(super) type Permit = Arc<OwnedSemaphorePermit>;

type Answer<T> = std::result::Result<Response<T>, Status>;
type Work<Q, A> = fn(Call, Q, Reply<A>) -> Result<()>;

/// A call's messages. The server drops it when the client cancels or goes, or the deadline passes, which tells the
/// call's thread to stop.
pub(super) struct Stream<T> {
    messages: mpsc::Receiver<std::result::Result<T, Status>>,
    cancelled: Arc<AtomicBool>,
}

impl<T> tokio_stream::Stream for Stream<T> {
    type Item = std::result::Result<T, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.messages.poll_recv(context)
    }
}

impl<T> Drop for Stream<T> {
    fn drop(&mut self) {
        self.cancelled.store(true, Relaxed);
    }
}

#[derive(Clone)]
pub(super) struct Calls {
    index: Arc<Mutex<Arc<Index>>>,
    cache_bytes: u64,
    spectra: Arc<Semaphore>,
}

impl Calls {
    pub fn new(index: Index, cache_bytes: u64) -> Calls {
        Calls {
            index: Arc::new(Mutex::new(Arc::new(index))),
            cache_bytes,
            spectra: Arc::new(Semaphore::new(MOST_SPECTRA)),
        }
    }

    /// Calls that are running keep the index that they began with.
    pub fn current(&self) -> Result<Arc<Index>> {
        let mut index = lock(&self.index);
        if !index.is_current() {
            *index = Arc::new(Index::open_with_cache(&index.path, self.cache_bytes)?);
        }
        Ok(index.clone())
    }

    fn stream<Q: Send + 'static, A: Send + 'static>(&self, request: Request<Q>, work: Work<Q, A>) -> Stream<A> {
        let (sender, receiver) = mpsc::channel(WAITING_MESSAGES);
        let (calls, permit) = (self.clone(), request.extensions().get::<Permit>().cloned());
        let (request, cancelled) = (request.into_inner(), Arc::<AtomicBool>::default());
        let stream = Stream { messages: receiver, cancelled: cancelled.clone() };
        tokio::task::spawn_blocking(move || {
            let reply = |message| sender.blocking_send(Ok(message)).map_err(|_| Error::Interrupted);
            // A panic would otherwise pass for the end of the stream.
            let run = std::panic::AssertUnwindSafe(|| {
                calls.current().and_then(|index| work(Call { index: &index, cancelled: &cancelled }, request, &reply))
            });
            let result = std::panic::catch_unwind(run)
                .map_or(Err(Status::internal("the call failed")), |result| result.map_err(status));
            // Given up before the client can see the end, so that its next call finds room.
            drop(permit);
            if let Err(status) = result {
                let _ = sender.blocking_send(Err(status));
            }
        });
        stream
    }

    async fn unary<Q: Send + 'static, A: Send + 'static>(&self, request: Request<Q>, work: Work<Q, A>) -> Answer<A> {
        let messages = &mut self.stream(request, work).messages;
        let answer = messages.recv().await.unwrap_or_else(|| Err(Status::unavailable("the server is stopping")));
        // The end of the stream, by which the thread has given up its permit.
        messages.recv().await;
        answer.map(Response::new)
    }
}

#[tonic::async_trait]
impl index_server::Index for Calls {
    type GetStream = Stream<proto::GetResponse>;
    type LocateStream = Stream<proto::LocateResponse>;
    type ExtractStream = Stream<proto::ExtractResponse>;
    type CountMatchesStream = Stream<proto::CountMatchesResponse>;
    type FindMatchesStream = Stream<proto::FindMatchesResponse>;
    type GrepStream = Stream<proto::GrepResponse>;
    type MemsStream = Stream<proto::MemsResponse>;

    async fn info(&self, request: Request<proto::InfoRequest>) -> Answer<proto::InfoResponse> {
        self.unary(request, answers::info).await
    }

    async fn get(&self, request: Request<proto::GetRequest>) -> Answer<Self::GetStream> {
        Ok(Response::new(self.stream(request, answers::get)))
    }

    async fn count(&self, request: Request<proto::CountRequest>) -> Answer<proto::CountResponse> {
        self.unary(request, answers::count).await
    }

    async fn locate(&self, request: Request<proto::LocateRequest>) -> Answer<Self::LocateStream> {
        Ok(Response::new(self.stream(request, answers::locate)))
    }

    async fn extract(&self, request: Request<proto::ExtractRequest>) -> Answer<Self::ExtractStream> {
        Ok(Response::new(self.stream(request, answers::extract)))
    }

    async fn count_matches(&self, request: Request<proto::CountMatchesRequest>) -> Answer<Self::CountMatchesStream> {
        Ok(Response::new(self.stream(request, questions::count_matches)))
    }

    async fn find_matches(&self, request: Request<proto::FindMatchesRequest>) -> Answer<Self::FindMatchesStream> {
        Ok(Response::new(self.stream(request, questions::find_matches)))
    }

    async fn grep(&self, request: Request<proto::GrepRequest>) -> Answer<Self::GrepStream> {
        Ok(Response::new(self.stream(request, questions::grep)))
    }

    async fn mems(&self, request: Request<proto::MemsRequest>) -> Answer<Self::MemsStream> {
        Ok(Response::new(self.stream(request, questions::mems)))
    }

    async fn spectrum(&self, request: Request<proto::SpectrumRequest>) -> Answer<proto::SpectrumResponse> {
        let busy = |_| Status::resource_exhausted(format!("{MOST_SPECTRA} spectra are being made: try again later"));
        let _permit = self.spectra.try_acquire().map_err(busy)?;
        self.unary(request, questions::spectrum).await
    }
}

fn status(error: Error) -> Status {
    let code = match error {
        Error::Invalid(_) => Code::InvalidArgument,
        Error::OutOfRange(_) => Code::OutOfRange,
        Error::NotBuilt(_) => Code::FailedPrecondition,
        Error::Memory { reason, .. } => {
            return Status::resource_exhausted(format!("{reason} needs more memory than a call has"));
        }
        Error::Damaged(_) => Code::DataLoss,
        Error::NotAStore(_) | Error::Unfinished(_) | Error::NewerFormat { .. } => Code::Unavailable,
        _ => Code::Internal,
    };
    Status::new(code, error.to_string())
}
