//! Running each call on a thread of its own, against the store's current index.

use std::sync::{Arc, Mutex};

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Request, Response, Status};

use super::answers::{self, Reply};
use super::proto::{self, index_server};
use crate::error::{Error, Result};
use crate::query::Index;
use crate::runtime::lock;

/// Messages that wait for a slow client. With no room for another, the call's thread waits too.
const WAITING_MESSAGES: usize = 2;

/// A call's claim to be running. Its thread and its response both hold it.
pub(super) type Permit = Arc<OwnedSemaphorePermit>;

type Answer<T> = std::result::Result<Response<T>, Status>;
type Stream<T> = ReceiverStream<std::result::Result<T, Status>>;
type Work<Q, A> = fn(&Index, Q, Reply<A>) -> Result<()>;

#[derive(Clone)]
pub(super) struct Calls {
    index: Arc<Mutex<Arc<Index>>>,
    cache_bytes: u64,
}

impl Calls {
    pub fn new(index: Index, cache_bytes: u64) -> Calls {
        Calls { index: Arc::new(Mutex::new(Arc::new(index))), cache_bytes }
    }

    /// Calls that are running keep the index that they began with.
    fn current(&self) -> Result<Arc<Index>> {
        let mut index = lock(&self.index);
        if !index.is_current() {
            *index = Arc::new(Index::open_with_cache(&index.path, self.cache_bytes)?);
        }
        Ok(index.clone())
    }

    fn stream<Q: Send + 'static, A: Send + 'static>(&self, request: Request<Q>, work: Work<Q, A>) -> Stream<A> {
        let (sender, receiver) = mpsc::channel(WAITING_MESSAGES);
        let (calls, permit) = (self.clone(), request.extensions().get::<Permit>().cloned());
        let request = request.into_inner();
        tokio::task::spawn_blocking(move || {
            let reply = |message| sender.blocking_send(Ok(message)).map_err(|_| Error::Interrupted);
            // A panic would otherwise pass for the end of the stream.
            let run = std::panic::AssertUnwindSafe(|| calls.current().and_then(|index| work(&index, request, &reply)));
            let result = std::panic::catch_unwind(run)
                .map_or(Err(Status::internal("the call failed")), |result| result.map_err(status));
            // Given up before the client can see the end, so that its next call finds room.
            drop(permit);
            if let Err(status) = result {
                let _ = sender.blocking_send(Err(status));
            }
        });
        ReceiverStream::new(receiver)
    }

    async fn unary<Q: Send + 'static, A: Send + 'static>(&self, request: Request<Q>, work: Work<Q, A>) -> Answer<A> {
        let mut messages = self.stream(request, work).into_inner();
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
}

fn status(error: Error) -> Status {
    let code = match error {
        Error::Invalid(_) => Code::InvalidArgument,
        Error::OutOfRange(_) => Code::OutOfRange,
        Error::NotBuilt(_) => Code::FailedPrecondition,
        Error::Damaged(_) => Code::DataLoss,
        Error::NotAStore(_) | Error::Unfinished(_) | Error::NewerFormat { .. } => Code::Unavailable,
        _ => Code::Internal,
    };
    Status::new(code, error.to_string())
}
