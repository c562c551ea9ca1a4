//! A TCP relay that adds a delay to each round trip, for kernels that have no `netem`.
//!
//! `relay HOST:PORT MICROSECONDS` prints its local port, and runs until it is ended.

use std::{
    env,
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::mpsc::{self, Receiver},
    thread,
    time::{Duration, Instant},
};

struct Packet {
    due: Instant,
    bytes: Vec<u8>,
}

/// Hands on all that arrives, until either end closes.
fn read_all(mut from: &TcpStream, mut pass: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    let mut buffer = vec![0; 65_536];
    loop {
        match from.read(&mut buffer)? {
            0 => return Ok(()),
            length => pass(&buffer[..length])?,
        }
    }
}

fn deliver(packets: Receiver<Packet>, mut to: &TcpStream) -> io::Result<()> {
    for packet in packets {
        thread::sleep(packet.due.saturating_duration_since(Instant::now()));
        to.write_all(&packet.bytes)?;
    }
    Ok(())
}

/// Requests take the whole delay, so that a round trip needs one timer. They are read while earlier
/// ones wait, so that requests which are sent together are in flight together, as on a wire.
fn relay(client: &TcpStream, address: &str, delay: Duration) -> io::Result<()> {
    let server = &TcpStream::connect(address)?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (sender, packets) = mpsc::channel();

    thread::scope(|scope| {
        scope.spawn(move || {
            let _ = deliver(packets, server);
            server.shutdown(Shutdown::Both)
        });
        scope.spawn(move || {
            let mut to = client;
            let _ = read_all(server, |bytes| to.write_all(bytes));
            client.shutdown(Shutdown::Both)
        });

        read_all(client, move |bytes| {
            let packet = Packet {
                due: Instant::now() + delay,
                bytes: bytes.to_vec(),
            };
            sender.send(packet).map_err(io::Error::other)
        })
    })
}

fn main() -> io::Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [address, micros] = arguments.as_slice() else {
        // A plain `cargo bench` comes here, and should go on to the other targets.
        println!("usage: relay HOST:PORT MICROSECONDS");
        return Ok(());
    };
    let delay = Duration::from_micros(micros.parse().map_err(io::Error::other)?);

    let listener = TcpListener::bind("127.0.0.1:0")?;
    println!("{}", listener.local_addr()?.port());

    for client in listener.incoming() {
        let client = client?;
        let address = address.clone();
        thread::spawn(move || relay(&client, &address, delay));
    }
    Ok(())
}
