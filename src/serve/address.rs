//! Where the server listens.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

/// Host names are never looked up, so what is checked is what is bound.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    /// Whether only this machine can reach it.
    pub fn is_local(&self) -> bool {
        match self {
            Address::Tcp(address) => address.ip().to_canonical().is_loopback(),
            Address::Unix(_) => true,
        }
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Address, Self::Err> {
        let address = match text.strip_prefix("unix://").or(text.strip_prefix("unix:")) {
            Some(path) => (!path.is_empty()).then(|| Address::Unix(path.into())),
            None => {
                let port = text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>();
                port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or(text.parse()).ok().map(Address::Tcp)
            }
        };
        address.ok_or("expected PORT, localhost:PORT, an IP address and port such as 127.0.0.1:50051, or unix:PATH")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Address::Tcp(address) => address.fmt(out),
            Address::Unix(path) => write!(out, "unix:{}", path.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Address;

    #[test]
    fn only_loopback_and_unix_sockets_are_local() {
        let is_local = |text: &str| text.parse::<Address>().ok().map(|address| address.is_local());
        for text in ["80", "localhost:80", "127.0.0.2:0", "[::1]:80", "[::ffff:127.0.0.1]:80", "unix:s", "unix:///s"] {
            assert_eq!(is_local(text), Some(true), "{text}");
        }
        for text in ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "[::ffff:192.0.2.1]:80"] {
            assert_eq!(is_local(text), Some(false), "{text}");
        }
        for text in ["", ":80", "unix:", "localhost", "65536", "127.0.0.1", "localhost.invalid:80"] {
            assert_eq!(is_local(text), None, "{text}");
        }
    }
}
