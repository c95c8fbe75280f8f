//! Ending a call when the deadline in its `grpc-timeout` header passes, whether or not the client cancels it then.
//!
//! tonic times only the wait for a response's headers, which a stream sends at once, and it reports CANCELLED.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use http_body::{Body as _, Frame};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until};
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::Bytes;
use tonic::codegen::http::{HeaderMap, Request};
use tower::ServiceExt;

use super::Service;
use crate::runtime::lock;

/// Drops what `service` is doing for a call, or has still to send, at the call's deadline.
pub(super) fn timed(service: Service) -> Service {
    Service::new(tower::service_fn(move |request: Request<Body>| {
        let deadline = timeout(request.headers()).and_then(|timeout| Instant::now().checked_add(timeout));
        let response = service.clone().oneshot(request);
        async move {
            let Some(deadline) = deadline else { return response.await };
            let (mut response, mut timer) = (pin!(response), pin!(sleep_until(deadline)));
            // tonic's own timer is set after this one, but may go off in the same tick. So the clock is asked too.
            let in_time = poll_fn(|context| {
                if timer.as_mut().poll(context).is_ready() || Instant::now() >= deadline {
                    return Poll::Ready(None);
                }
                response.as_mut().poll(context).map(Some)
            });
            match in_time.await {
                Some(response) => Ok(response?.map(|body| Timed::wrap(body, deadline))),
                None => Ok(exceeded().into_http()),
            }
        }
    }))
}

/// The header has up to eight digits and a unit. One of any other form sets no deadline.
fn timeout(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok().filter(|text| text.len() <= 9)?;
    let (digits, unit) = text.split_at(text.len().checked_sub(1)?);
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

fn exceeded() -> Status {
    Status::deadline_exceeded("the call's deadline has passed")
}

/// A response's body, which a task takes away at the deadline. The body could not do that for itself, as it is not
/// polled while the client is behind.
struct Timed {
    shared: Arc<Mutex<Shared>>,
    timer: JoinHandle<()>,
}

struct Shared {
    body: Option<Body>,
    /// The task that waits for the body's next frame.
    waker: Option<Waker>,
}

impl Timed {
    fn wrap(body: Body, deadline: Instant) -> Body {
        // An error that is in the response's headers must be the last thing sent.
        if body.is_end_stream() {
            return body;
        }
        let shared = Arc::new(Mutex::new(Shared { body: Some(body), waker: None }));
        let expiring = shared.clone();
        let timer = tokio::spawn(async move {
            sleep_until(deadline).await;
            let mut shared = lock(&expiring);
            shared.body = None;
            shared.waker.take().into_iter().for_each(Waker::wake);
        });
        Body::new(Timed { shared, timer })
    }
}

impl http_body::Body for Timed {
    type Data = Bytes;
    type Error = Status;

    /// The server polls no more after trailers.
    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Shared { body, waker } = &mut *lock(&self.shared);
        let Some(body) = body else {
            let mut trailers = HeaderMap::new();
            return Poll::Ready(Some(exceeded().add_header(&mut trailers).map(|()| Frame::trailers(trailers))));
        };
        *waker = Some(context.waker().clone());
        Pin::new(body).poll_frame(context)
    }
}

impl Drop for Timed {
    fn drop(&mut self) {
        self.timer.abort();
        // The timer's task lets go of its share only when it is next scheduled.
        lock(&self.shared).body = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timeouts_are_read_in_every_unit() {
        let read = |text: &str| {
            timeout(&HeaderMap::from_iter([("grpc-timeout".parse().unwrap(), text.parse().unwrap())]))
                .map(|timeout| timeout.as_nanos())
        };
        let seconds = |count: u128| count * 1_000_000_000;
        let known = [("99999999H", seconds(359_999_996_400)), ("2M", seconds(120)), ("3S", seconds(3))];
        for (text, nanoseconds) in known.into_iter().chain([("4m", 4_000_000), ("5u", 5000), ("6n", 6), ("0S", 0)]) {
            assert_eq!(read(text), Some(nanoseconds), "{text}");
        }
        for text in ["", "S", "5", "5s", "-1S", "1.5S", "100000000S"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
