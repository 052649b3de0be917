//! Messages on the socket to a worker process. Each is its length in four bytes, and then its `postcard` encoding.

use std::io::{self, Read};
use std::os::unix::net::UnixStream;

use rustix::net::SendFlags;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) fn send(socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    send_bytes(socket, &postcard::to_stdvec(message).map_err(io::Error::other)?)
}

pub(super) fn send_bytes(socket: &UnixStream, bytes: &[u8]) -> io::Result<()> {
    let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
    let mut rest = &[&length.to_le_bytes(), bytes].concat()[..];
    while !rest.is_empty() {
        // A plain write to a worker that has died would end a C host with SIGPIPE.
        rest = &rest[rustix::io::retry_on_intr(|| rustix::net::send(socket, rest, SendFlags::NOSIGNAL))?..];
    }
    Ok(())
}

pub(super) fn receive<Message: DeserializeOwned>(socket: &mut impl Read) -> io::Result<Message> {
    let mut length = [0; 4];
    socket.read_exact(&mut length)?;
    let mut bytes = vec![0; u32::from_le_bytes(length) as usize];
    socket.read_exact(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
