//! Where points are simulated: on threads ([`pool`]), in [`processes`], or on the ranks of an MPI job.
//!
//! [`workers`] starts one of them, and [`protocol`] is what each is asked and answers.

#[cfg(feature = "mpi")]
pub(crate) mod cluster;
pub(crate) mod pool;
pub(crate) mod processes;
pub(crate) mod protocol;
pub(crate) mod workers;
