//! Where points are simulated: on threads ([`pool`]), in [`processes`], or on the ranks of an MPI job.
//!
//! [`workers`] starts one of them, and [`protocol`] is what each is asked and answers. A worker process is started by
//! [`launch`], does what [`serving`] says, and talks over a [`wire`].

#[cfg(feature = "mpi")]
pub(crate) mod cluster;
mod launch;
mod local;
mod pool;
pub(crate) mod processes;
pub(crate) mod protocol;
pub(crate) mod serving;
mod wire;
pub(crate) mod workers;
