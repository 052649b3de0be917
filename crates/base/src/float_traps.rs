//! Holds off a host's floating-point traps. Infinities and NaN are ordinary values here, and a trap would end the host.
#![allow(unsafe_code)]

/// This has room for a `fenv_t`, which takes 32 bytes on x86-64 and 8 on AArch64.
type Environment = [u64; 4];

unsafe extern "C" {
    fn feholdexcept(saved: *mut Environment) -> i32;
    fn fesetenv(saved: *const Environment) -> i32;
}

/// While it lives, nothing traps on this thread or on any that it starts. Then the traps and flags are as they were.
pub struct TrapsOff(Environment);

impl TrapsOff {
    #[must_use]
    pub fn hold() -> Self {
        let mut saved = Environment::default();
        // SAFETY: the call writes no more than a `fenv_t`.
        unsafe { feholdexcept(&mut saved) };
        Self(saved)
    }
}

impl Drop for TrapsOff {
    fn drop(&mut self) {
        // SAFETY: `feholdexcept` has written it.
        unsafe { fesetenv(&self.0) };
    }
}
