//! The library leaves its host's process as it was. This is one test in a binary of its own,
//! because it sets state that the whole process shares.
#![allow(unsafe_code)]

mod common;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io::Seek;
use std::os::fd::AsRawFd;
use std::ptr::{null, null_mut};

use common::*;
use yieldopt::{Backend, Evaluator, Point, Problem, SearchOptions, Simulator, SimulatorOptions};

/// A code model, a BSIM3.1 device that writes a log file, a BSIM4 device that uses OpenMP, and a decimal point.
const CIRCUIT: &str = "Guest\n.param level=-1.5\nv1 in 0 {level}\na1 in out amp\n.model amp gain(gain=2.5)\nvd d 0 1\n\
                       m1 d d 0 0 old w=1u l=1u\n.model old nmos level=8 version=3.1\nm2 d d 0 0 new w=1u l=1u\n.model new nmos level=54\n.op";

extern "C" fn handler(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {}

extern "C" fn ignore(_: *mut c_char, _: c_int, _: *mut c_void) -> c_int {
    0
}

/// The host's own libngspice, loaded the ordinary way, with the code models that its `spinit` loads.
struct OwnSimulator(libloading::Library);

impl OwnSimulator {
    unsafe fn start() -> Self {
        type Callback = extern "C" fn(*mut c_char, c_int, *mut c_void) -> c_int;
        unsafe {
            let library = libloading::Library::new("libngspice.so.0").unwrap();
            let init = library
                .get::<unsafe extern "C" fn(Callback, usize, Callback, usize, usize, usize, usize) -> c_int>(
                    b"ngSpice_Init",
                )
                .unwrap();
            init(ignore, 0, ignore, 0, 0, 0, 0);
            let own = Self(library);
            ["own", "v1 in 0 3", "a1 in out amp", ".model amp gain(gain=2)", ".end"]
                .iter()
                .for_each(|card| own.command(&format!("circbyline {card}")));
            own
        }
    }

    unsafe fn command(&self, text: &str) {
        unsafe {
            self.0.get::<unsafe extern "C" fn(*const c_char) -> c_int>(b"ngSpice_Command").unwrap()(
                CString::new(text).unwrap().as_ptr(),
            )
        };
    }

    unsafe fn output(&self) -> f64 {
        unsafe {
            self.command("op");
            // The vector's data pointer is its third word.
            *(*self.0.get::<unsafe extern "C" fn(*const c_char) -> *const [*const f64; 3]>(b"ngGet_Vec_Info").unwrap()(
                c"out".as_ptr(),
            ))[2]
        }
    }
}

fn on_threads() -> SimulatorOptions {
    SimulatorOptions::new().workers(2).backend(Backend::Threads)
}

fn action_on(signal: c_int) -> (usize, c_int) {
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    unsafe { libc::sigaction(signal, null(), &mut action) };
    (action.sa_sigaction, action.sa_flags)
}

unsafe fn state() -> impl PartialEq + std::fmt::Debug {
    let locale = unsafe {
        (CStr::from_ptr(libc::setlocale(libc::LC_ALL, null())).to_owned(), libc::uselocale(null_mut()) as usize)
    };
    let count = |folder: &str| std::fs::read_dir(folder).unwrap().count();
    (
        (1..32).map(action_on).collect::<Vec<_>>(),
        locale,
        std::env::vars_os().collect::<Vec<_>>(),
        std::env::current_dir().unwrap(),
        count("."),
        count("/proc/self/fd"),
    )
}

/// Builds a locale with a decimal comma in `folder`, since few machines have one installed.
unsafe fn use_decimal_comma(folder: &std::path::Path) {
    std::fs::write(
        folder.join("source"),
        "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \"\"\ngrouping -1\nEND LC_NUMERIC\n",
    )
    .unwrap();
    std::process::Command::new("localedef")
        .args(["-c", "-i", "./source", "./comma"])
        .current_dir(folder)
        .output()
        .expect("localedef");
    unsafe {
        std::env::set_var("LOCPATH", folder);
        libc::setlocale(libc::LC_NUMERIC, c"comma".as_ptr());
        assert_eq!(libc::strtod(c"1,5".as_ptr(), null_mut()), 1.5);
    }
}

fn run_two_pools() {
    let problem = problem(CIRCUIT, "design.level = { min = -9, max = 9 }\nspec.out.measure = 'v(out)'");
    std::thread::scope(|scope| {
        for sign in [1.0, -1.0] {
            let problem = &problem;
            scope.spawn(move || {
                let levels: Vec<f64> = (1..200).map(|step| sign * f64::from(step) / 64.0).collect();
                let outcomes = Simulator::new(problem, &on_threads())
                    .unwrap()
                    .evaluate(&levels.iter().map(|&level| Point::new([level], [])).collect::<Vec<_>>())
                    .unwrap();
                levels
                    .iter()
                    .zip(outcomes)
                    .for_each(|(level, outcome)| assert_close(values(problem, &outcome)[0], 2.5 * level, 1e-12));
            });
        }
    });
}

/// No handler of ours stands before the host's, even while a script could crash ngspice.
fn fault_beside_a_script() {
    let problem = problem(&with_control(DIVIDER, "op\nprint v(out)"), "spec.out.measure = 'v_out'");
    let before = action_on(libc::SIGSEGV);
    let mut pool = Simulator::new(&problem, &on_threads()).unwrap();
    assert_eq!(values(&problem, &pool.evaluate(&[nominal_point(&problem, &[])]).unwrap()[0]), [0.5]);
    assert_eq!(action_on(libc::SIGSEGV), before);
}

fn optimize_with_traps_on() {
    unsafe extern "C" {
        fn feenableexcept(exceptions: c_int) -> c_int;
        fn fedisableexcept(exceptions: c_int) -> c_int;
    }
    // These are an invalid operation, a division by zero and an overflow, on x86-64.
    const TRAPS: c_int = 0x01 | 0x04 | 0x08;
    unsafe { feenableexcept(TRAPS) };
    let problem = Problem::built_in("ota").unwrap();
    let report = yieldopt::optimize(&problem, &mut simulator(&problem), &SearchOptions::new().verify(20), &mut ());
    assert_eq!(unsafe { fedisableexcept(TRAPS) }, TRAPS);
    assert_eq!(report.unwrap().result.yield_.samples, 20);
}

#[test]
fn pools_leave_the_host_as_it_was() {
    let (working, scratch) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    std::env::set_current_dir(&working).unwrap();
    unsafe {
        // The host loads its own copy while one of ours is loaded under what was the same name.
        let pool = Simulator::new(&problem(CIRCUIT, "spec.out.measure = 'v(out)'"), &on_threads()).unwrap();
        let own = OwnSimulator::start();
        drop(pool);
        std::fs::write(".spiceinit", "shell touch ran\nquit\n").unwrap();
        use_decimal_comma(scratch.path());
        for signal in [libc::SIGSEGV, libc::SIGILL, libc::SIGFPE, libc::SIGINT] {
            let action = libc::sigaction {
                sa_sigaction: handler as *const () as usize,
                sa_flags: libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESETHAND,
                ..std::mem::zeroed()
            };
            libc::sigaction(signal, &action, null_mut());
        }
        libc::srand(7);
        let first_draw = libc::rand();
        libc::srand(7);
        let mut words = *b"first second\0";
        libc::strtok(words.as_mut_ptr().cast(), c" ".as_ptr());

        let mut captured = tempfile::tempfile().unwrap();
        let saved = [1, 2].map(|stream| (stream, libc::dup(stream), libc::dup2(captured.as_raw_fd(), stream)));
        let before = state();
        let result = std::panic::catch_unwind(|| (run_two_pools(), fault_beside_a_script(), optimize_with_traps_on()));
        let after = state();
        libc::fflush(null_mut());
        saved.iter().for_each(|&(stream, original, _)| assert_eq!(libc::dup2(original, stream), stream));
        captured.rewind().unwrap();

        assert_eq!(std::io::read_to_string(captured).unwrap(), "");
        assert!(result.is_ok());
        assert_eq!(before, after);
        assert_eq!(libc::rand(), first_draw);
        assert_eq!(CStr::from_ptr(libc::strtok(null_mut(), c" ".as_ptr())), c"second");
        assert_eq!(own.output(), 6.0);
        std::mem::forget(own);
    }
}
