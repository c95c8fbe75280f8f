//! Accepting a bounded number of connections, by TCP or on a Unix socket.

use std::io::{self, ErrorKind};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, UnixListener, UnixStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tonic::transport::server::Connected;

use super::Address;

/// Later clients wait in the system's queue until one leaves.
const MOST_CONNECTIONS: usize = 256;
/// A failure to accept, such as for want of descriptors, is likely to recur at once.
const PAUSE: Duration = Duration::from_millis(100);

pub(super) enum Listener {
    Tcp(TcpListener),
    /// The socket's file is removed with the listener.
    Unix(UnixListener, PathBuf),
}

impl Listener {
    pub async fn bind(address: &Address) -> io::Result<Listener> {
        match address {
            Address::Tcp(address) => TcpListener::bind(address).await.map(Listener::Tcp),
            Address::Unix(path) => {
                remove_if_stale(path).await?;
                Ok(Listener::Unix(UnixListener::bind(path)?, path.clone()))
            }
        }
    }

    /// With the port that the system chose for port 0.
    pub fn address(&self) -> io::Result<Address> {
        match self {
            Listener::Tcp(listener) => listener.local_addr().map(Address::Tcp),
            Listener::Unix(_, path) => Ok(Address::Unix(path.clone())),
        }
    }

    /// Hands over connections until the receiver is dropped.
    pub async fn accept_into(self, connections: mpsc::Sender<io::Result<Connection>>) {
        let room = Arc::new(Semaphore::new(MOST_CONNECTIONS));
        let accept_all = async {
            while let Ok(permit) = room.clone().acquire_owned().await {
                match self.accept().await {
                    Ok(socket) => drop(connections.send(Ok(Connection { socket, _permit: permit })).await),
                    Err(_) => tokio::time::sleep(PAUSE).await,
                }
            }
        };
        tokio::select! {
            () = accept_all => {}
            () = connections.closed() => {}
        }
    }

    async fn accept(&self) -> io::Result<Pin<Box<dyn Socket>>> {
        match self {
            Listener::Tcp(listener) => {
                let (socket, _) = listener.accept().await?;
                socket.set_nodelay(true)?;
                Ok(Box::pin(socket))
            }
            Listener::Unix(listener, _) => Ok(Box::pin(listener.accept().await?.0)),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Listener::Unix(_, path) = self {
            let _ = std::fs::remove_file(path);
        }
    }
}

/// Removes the socket of a server that was killed. A live socket, or any other file, stays and makes the bind fail.
async fn remove_if_stale(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(file) if !file.file_type().is_socket() => Err(io::Error::other("it exists and is not a socket")),
        Ok(_) if UnixStream::connect(path).await.is_err_and(|e| e.kind() == ErrorKind::ConnectionRefused) => {
            std::fs::remove_file(path)
        }
        _ => Ok(()),
    }
}

trait Socket: AsyncRead + AsyncWrite + Send {}
impl<T: AsyncRead + AsyncWrite + Send> Socket for T {}

/// A socket that counts against the limit for as long as it lives.
pub(super) struct Connection {
    socket: Pin<Box<dyn Socket>>,
    _permit: OwnedSemaphorePermit,
}

impl Connected for Connection {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.socket.as_mut().poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.socket.as_mut().poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket.as_mut().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket.as_mut().poll_shutdown(context)
    }
}
