use std::io::{Read, Write, copy};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::spawn;

use coatcheck_client::{Client, Config};

use crate::server::{SERVER, config};

/// Sees the count of bytes so far and the server's next ones, which it may change. `false` cuts the connection.
pub type Fault = fn(usize, &mut [u8]) -> bool;

/// A client whose first `faulty` connections have a fault, and the count of its connections.
pub fn through_proxy(user: &str, faulty: usize, fault: Fault) -> (Client, impl Fn() -> usize + use<>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let addr = Some(listener.local_addr().unwrap().to_string());
    let connections = Arc::new(AtomicUsize::new(0));
    let counter = connections.clone();
    spawn(move || {
        for near in listener.incoming() {
            let is_faulty = counter.fetch_add(1, Ordering::SeqCst) < faulty;
            spawn(move || relay(near.unwrap(), if is_faulty { fault } else { |_, _| true }));
        }
    });
    (Client::new(Config { addr, ..config(user) }).unwrap(), move || connections.load(Ordering::SeqCst))
}

fn relay(mut near: TcpStream, fault: Fault) {
    let mut far = TcpStream::connect(SERVER.url.trim_start_matches("http://")).unwrap();
    let (mut from, mut to) = (near.try_clone().unwrap(), far.try_clone().unwrap());
    spawn(move || copy(&mut from, &mut to));
    let (mut buffer, mut passed) = ([0; 65536], 0);
    while let Ok(size @ 1..) = far.read(&mut buffer) {
        if !fault(passed, &mut buffer[..size]) || near.write_all(&buffer[..size]).is_err() {
            break;
        }
        passed += size;
    }
    let _ = (near.shutdown(Shutdown::Both), far.shutdown(Shutdown::Both));
}
