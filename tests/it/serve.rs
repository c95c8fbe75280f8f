//! How the server starts and stops. tests/python/test_serve.py makes the calls.

use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixStream;
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::Sandbox;

/// Killed when dropped, so that a failed test leaves no server behind.
struct Server(Child);

impl Server {
    fn on_socket(sandbox: &Sandbox) -> Server {
        let mut server = Server(sandbox.command(["serve", "idx", "--listen", "unix:socket"]).spawn().unwrap());
        let line = BufReader::new(server.0.stderr.take().unwrap()).lines().next();
        assert_eq!(line.unwrap().unwrap(), "listening on unix:socket");
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn a_remote_address_needs_a_flag() {
    // There is no store, so nothing would be bound even if the guard let these through.
    let sandbox = Sandbox::new();
    for address in ["0.0.0.0:50051", "[::]:50051", "192.0.2.1:50051"] {
        sandbox.run(&format!("serve missing --listen {address}")).fails(2, "--allow-remote");
    }
    sandbox.run("serve missing --listen host.invalid:50051").fails(2, "an IP address");
    sandbox.run("serve missing --listen unix:socket").fails(1, "not a bwtdb store");
    assert!(sandbox.list("").is_empty());
}

#[test]
fn a_signal_stops_the_server_and_removes_its_socket() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["ACGT"], "");
    for signal in [Signal::INT, Signal::TERM] {
        let mut server = Server::on_socket(&sandbox);
        kill_process(Pid::from_child(&server.0), signal).unwrap();
        assert_eq!(server.0.wait().unwrap().code(), Some(0));
        assert_eq!(sandbox.list(""), ["idx", "idx.txt"]);
    }
}

#[test]
fn only_a_dead_servers_socket_is_replaced() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["ACGT"], "");
    sandbox.run("serve idx --listen unix:idx.txt").fails(1, "not a socket");
    assert_eq!(sandbox.read("idx.txt"), b"ACGT\n");

    drop(Server::on_socket(&sandbox));
    assert!(sandbox.path("socket").exists());
    let _server = Server::on_socket(&sandbox);
    sandbox.run("serve idx --listen unix:socket").fails(1, "in use");
    UnixStream::connect(sandbox.path("socket")).unwrap();
}
