//! Stand-ins for the libc and OpenMP functions through which libngspice would disturb its host.
//!
//! Each is called by C code under the contract of the function that it replaces, which is the
//! reason for every `unsafe` block here. The guest is null only in destructors run at exit.

use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_long, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::ptr::null_mut;

use once_cell::sync::Lazy;

use crate::Error;
use crate::guest::Guest;
use crate::object::Object;

/// The stand-in for an imported symbol, if it has one.
pub(crate) fn redirect(symbol: &str) -> Option<*const c_void> {
    Some(match symbol {
        "malloc" => malloc as _,
        "calloc" => calloc as _,
        "realloc" => realloc as _,
        "free" => free as _,
        "strdup" => strdup as _,
        "strtok" => strtok as _,
        "strcmp" => strcmp as _,
        "strncmp" => strncmp as _,
        "rand" | "random" => rand as _,
        "srand" => srand as _,
        "dlopen" => dlopen as _,
        "dlerror" => dlerror as _,
        "exit" | "_exit" | "abort" | "__stack_chk_fail" => exit as _,
        "__assert_fail" => assert_fail as _,
        "access" => access as _,
        "fopen" | "fopen64" => fopen as _,
        "getpwuid" => getpwuid as _,
        "localtime" => localtime as _,
        "asctime" => asctime as _,
        "setlocale" => setlocale as _,
        // ngspice times each step of its solver, which in a small circuit is a tenth of the work. So its clock stands.
        "ftime" => ftime as _,
        "omp_get_wtime" => no_seconds as _,
        // OpenMP makes small circuits several times slower, and the pool already fills the cores.
        "GOMP_parallel" => run_on_this_thread as _,
        "omp_get_num_threads" => one as _,
        "omp_get_thread_num" | "omp_set_num_threads" => zero as _,
        // A copy belongs to one thread, so its locks guard nothing.
        "pthread_mutex_lock" | "pthread_mutex_unlock" => zero as _,
        "signal" | "__sysv_signal" | "clock" | "dlclose" | "popen" | "freopen" | "freopen64" => zero as _,
        // A result is to follow from the problem's inputs alone, so the copy has no environment.
        "getenv" | "secure_getenv" => zero as _,
        "getpwnam" | "getpwent" | "endpwent" => zero as _,
        "system" | "fork" | "execl" | "execlp" | "execv" | "execvp" | "kill" | "wait" | "pipe" => minus_one as _,
        "chdir" | "remove" | "unlink" | "open" | "open64" | "dup2" | "socket" | "tcsetattr" => minus_one as _,
        "pthread_create" => minus_one as _,
        // What ngspice means to print reaches its callback; this is the rest, from code models.
        "printf" | "__printf_chk" | "puts" | "putchar" => zero as _,
        "stdout" => STANDARD_STREAMS[..1].as_ptr().cast(),
        "stderr" => STANDARD_STREAMS[1..].as_ptr().cast(),
        // A stream that was opened for writing reads as empty.
        "stdin" => STANDARD_STREAMS[2..].as_ptr().cast(),
        _ => return None,
    })
}

static STANDARD_STREAMS: Lazy<[usize; 3]> = Lazy::new(|| [(); 3].map(|()| standard_stream() as usize));

unsafe extern "C" {
    fn fopencookie(cookie: *mut c_void, mode: *const c_char, functions: CookieFunctions) -> *mut libc::FILE;
}

type Write = unsafe extern "C" fn(*mut c_void, *const c_char, usize) -> isize;

#[repr(C)]
struct CookieFunctions {
    read: usize,
    write: Write,
    seek: usize,
    close: usize,
}

fn stream_to(write: Write) -> *mut libc::FILE {
    unsafe { fopencookie(null_mut(), c"w".as_ptr(), CookieFunctions { read: 0, write, seek: 0, close: 0 }) }
}

fn discarding_stream() -> *mut libc::FILE {
    extern "C" fn write(_cookie: *mut c_void, _bytes: *const c_char, length: usize) -> isize {
        length as isize
    }
    stream_to(write)
}

/// All copies share the stream, so it has no buffer, and each write goes to the guest that made it.
fn standard_stream() -> *mut libc::FILE {
    unsafe extern "C" fn write(_cookie: *mut c_void, bytes: *const c_char, length: usize) -> isize {
        if let Some(guest) = unsafe { guest() } {
            guest.note_output(unsafe { std::slice::from_raw_parts(bytes.cast(), length) });
        }
        length as isize
    }
    let stream = stream_to(write);
    unsafe { libc::setvbuf(stream, null_mut(), libc::_IONBF, 0) };
    stream
}

#[inline]
unsafe fn guest<'call>() -> Option<&'call mut Guest> {
    unsafe { Guest::current().as_mut() }
}

extern "C" fn zero() -> isize {
    0
}

extern "C" fn one() -> isize {
    1
}

extern "C" fn minus_one() -> isize {
    -1
}

unsafe extern "C" fn exit() -> ! {
    unsafe { Guest::leave() }
}

unsafe extern "C" fn assert_fail(assertion: *const c_char) -> ! {
    if let Some(guest) = unsafe { guest() } {
        guest.note_output(b"an assertion failed: ");
        guest.note_output(unsafe { CStr::from_ptr(assertion) }.to_bytes());
    }
    unsafe { Guest::leave() }
}

/// Returns the guest, unless its call is to end.
///
/// ngspice polls no flag in a solve or between the commands of a loop. But each step allocates, or looks at the clock.
#[inline]
unsafe fn guest_unless_stopped<'call>() -> Option<&'call mut Guest> {
    unsafe { guest().inspect(|guest| guest.heed_stop()) }
}

unsafe extern "C" fn malloc(size: usize) -> *mut c_void {
    unsafe { guest_unless_stopped() }.map_or(null_mut(), |guest| guest.heap.allocate(size))
}

unsafe extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    unsafe { malloc(count.saturating_mul(size)) }
}

unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    unsafe { guest_unless_stopped().map_or(null_mut(), |guest| guest.heap.reallocate(block, size)) }
}

unsafe extern "C" fn free(block: *mut c_void) {
    if let Some(guest) = unsafe { guest() } {
        unsafe { guest.heap.free(block) };
    }
}

unsafe extern "C" fn strdup(text: *const c_char) -> *mut c_char {
    let copy: *mut c_char = unsafe { malloc(libc::strlen(text) + 1) }.cast();
    if copy.is_null() { copy } else { unsafe { libc::strcpy(copy, text) } }
}

unsafe extern "C" fn strtok(text: *mut c_char, delimiters: *const c_char) -> *mut c_char {
    match unsafe { guest() } {
        Some(guest) if !text.is_null() || !guest.strtok_position.is_null() => unsafe {
            libc::strtok_r(text, delimiters, &mut guest.strtok_position)
        },
        _ => null_mut(),
    }
}

/// ngspice compares each key of a `.model` card with hundreds of others, which is most of a parse. Nearly all differ in
/// their first byte, and libc's function is quick only on long strings.
unsafe extern "C" fn strcmp(first: *const c_char, second: *const c_char) -> c_int {
    match unsafe { c_int::from(*first.cast::<u8>()) - c_int::from(*second.cast::<u8>()) } {
        0 => unsafe { libc::strcmp(first, second) },
        difference => difference,
    }
}

/// To BSIM4's check, the name that an earlier analysis left is empty. [`crate::model_check`] says why.
unsafe extern "C" fn strncmp(first: *const c_char, second: *const c_char, length: usize) -> c_int {
    let is_stale = unsafe { guest() }.is_some_and(|guest| guest.checked_names.take_stale(first as usize));
    unsafe { libc::strncmp(if is_stale { c"".as_ptr() } else { first }, second, length) }
}

/// The result is wide enough to stand for that of `random` too.
unsafe extern "C" fn rand() -> c_long {
    unsafe extern "C" {
        fn rand_r(state: *mut c_uint) -> c_int;
    }
    unsafe { guest().map_or(0, |guest| rand_r(&mut guest.rand_state).into()) }
}

unsafe extern "C" fn srand(seed: c_uint) {
    if let Some(guest) = unsafe { guest() } {
        guest.rand_state = seed;
    }
}

/// A code model holds one pointer to its simulator, so each copy needs a copy of it.
unsafe extern "C" fn dlopen(path: *const c_char, _flags: c_int) -> *mut c_void {
    if let Some(guest) = unsafe { guest() }.filter(|guest| !guest.may_load) {
        guest.load_error = c"a netlist can load no library".into();
        return null_mut();
    }
    if path.is_null() || Guest::current().is_null() {
        return null_mut();
    }
    let path = OsStr::from_bytes(unsafe { CStr::from_ptr(path) }.to_bytes());
    let loaded = Object::load(path.as_ref(), redirect);
    let Some(guest) = (unsafe { guest() }) else { return null_mut() };
    match loaded {
        Ok(plugin) => {
            let handle = plugin.handle;
            guest.plugins.push(plugin);
            handle
        }
        Err(error) => {
            let cause = if let Error::Unusable { cause, .. } = error { cause } else { error.to_string() };
            guest.load_error = CString::new(cause).unwrap_or_default();
            null_mut()
        }
    }
}

/// ngspice prints this after any failure to load, so it is never null.
unsafe extern "C" fn dlerror() -> *const c_char {
    let of_symbol = unsafe { libc::dlerror() };
    if of_symbol.is_null() {
        unsafe { guest() }.map_or(c"".as_ptr(), |guest| guest.load_error.as_ptr())
    } else {
        of_symbol
    }
}

unsafe fn is_startup_script(path: *const c_char) -> bool {
    let name = unsafe { CStr::from_ptr(path) }.to_bytes().rsplit(|&byte| byte == b'/').next();
    matches!(name, Some(b".spiceinit" | b"spice.rc" | b"spinit"))
}

unsafe extern "C" fn access(path: *const c_char, mode: c_int) -> c_int {
    unsafe { if is_startup_script(path) { -1 } else { libc::access(path, mode) } }
}

/// BSIM skips its parameter checks if its log does not open, so writes succeed and go nowhere.
unsafe extern "C" fn fopen(path: *const c_char, mode: *const c_char) -> *mut libc::FILE {
    if unsafe { CStr::from_ptr(mode) }.to_bytes().iter().any(|flag| b"wa+".contains(flag)) {
        return discarding_stream();
    }
    let file = OsStr::from_bytes(unsafe { CStr::from_ptr(path) }.to_bytes());
    if let Some(stream) = unsafe { guest() }.and_then(|guest| guest.data_files.open(file.as_bytes())) {
        // A model would go on without its file, and give a wrong result.
        return stream.unwrap_or_else(|_| unsafe { Guest::leave() });
    }
    if unsafe { is_startup_script(path) || guest().is_some_and(|guest| !guest.may_read(file.as_ref())) } {
        unsafe { *libc::__errno_location() = libc::EACCES };
        return null_mut();
    }
    unsafe { libc::fopen(path, mode) }
}

/// The real function overwrites the host's record, and would lead ngspice to a home folder.
extern "C" fn getpwuid() -> *const libc::passwd {
    const NONE: *mut c_char = c"/nonexistent".as_ptr().cast_mut();
    &const {
        libc::passwd {
            pw_name: NONE,
            pw_passwd: NONE,
            pw_uid: 0,
            pw_gid: 0,
            pw_gecos: NONE,
            pw_dir: NONE,
            pw_shell: NONE,
        }
    }
}

/// Dates only label plots. The real function uses the host's buffer and stats a file each time.
extern "C" fn localtime() -> *const libc::tm {
    static EPOCH: [usize; size_of::<libc::tm>().div_ceil(size_of::<usize>())] = [0; _];
    EPOCH.as_ptr().cast()
}

extern "C" fn asctime() -> *const c_char {
    c"Thu Jan  1 00:00:00 1970\n".as_ptr()
}

extern "C" fn setlocale() -> *const c_char {
    c"C".as_ptr()
}

#[repr(C)]
struct Timeb {
    seconds: libc::time_t,
    milliseconds_zone_and_summer: [u16; 3],
}

unsafe extern "C" fn ftime(time: *mut Timeb) -> c_int {
    unsafe {
        guest_unless_stopped();
        time.write_bytes(0, 1);
    }
    0
}

unsafe extern "C" fn no_seconds() -> f64 {
    unsafe { guest_unless_stopped() };
    0.0
}

unsafe extern "C" fn run_on_this_thread(body: unsafe extern "C" fn(*mut c_void), data: *mut c_void) {
    unsafe { body(data) }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::fs::File;

    use super::redirect;
    use crate::image::Image;

    /// Imports that cannot disturb a host, each group under its reason.
    const HARMLESS: [(&str, &str); 7] = [
        (
            "They compute on their arguments alone.",
            "acos acosh asin asinh atan atan2 atanh catanh cbrt ceil cos cosh csinh ctanh erfc exp floor fmax fmin fmod \
             hypot log log10 log2 logb modf nearbyint pow round scalbn sin sincos sinh sqrt tan tanh trunc memcmp \
             memcpy memmove memset qsort snprintf stpcpy strcasecmp strcat strchr strcmp strcpy strftime strlen \
             strncasecmp strncpy strpbrk strrchr strstr strtod strtof strtol strtoul tdestroy tsearch \
             __isoc99_sscanf __memcpy_chk __memset_chk __snprintf_chk __sprintf_chk __stpcpy_chk __strcat_chk \
             __strcpy_chk __strncat_chk __vsnprintf_chk",
        ),
        (
            "They only read the state of the process or of the thread.",
            "dlsym getcwd getpgrp getpid gettimeofday getuid strerror sysconf time usleep \
             __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc __errno_location",
        ),
        (
            "They only look at files or at a terminal.",
            "closedir fstat ioctl opendir readdir realpath stat tcgetattr tcgetpgrp",
        ),
        (
            "They act on streams, which come from `fopen` or are the standard ones.",
            "clearerr fclose feof ferror fflush fgetc fgets fileno fputc fputs fread fseek ftell fwrite getc putc \
             rewind __fprintf_chk __fread_chk __isoc99_fscanf __vfprintf_chk",
        ),
        (
            "They act on what `open`, `pipe`, `popen`, `socket` or `pthread_create` makes, and those fail.",
            "accept bind close fcntl fdopen getsockname listen pclose read write pthread_cond_signal pthread_cond_wait \
             pthread_detach pthread_exit pthread_join pthread_mutex_destroy pthread_mutex_init",
        ),
        ("Outside a team of threads, they run their work in place.", "GOMP_barrier GOMP_single_start GOMP_task"),
        (
            "They belong to the runtimes of C and C++.",
            "_ITM_deregisterTMCloneTable _ITM_registerTMCloneTable _Unwind_Resume _ZNSt8ios_base4InitC1Ev \
             _ZNSt8ios_base4InitD1Ev _ZSt25__throw_bad_function_callv _ZTVN10__cxxabiv117__class_type_infoE _ZdlPv \
             _Znwm __cxa_atexit __cxa_finalize __gmon_start__ __gxx_personality_v0 __longjmp_chk __sigsetjmp _setjmp",
        ),
    ];

    #[test]
    fn every_import_of_the_library_and_its_code_models_is_redirected_or_harmless() {
        let library = crate::locate(None).unwrap();
        let mut imports = BTreeSet::new();
        for path in crate::code_models(&library).into_iter().chain([library]) {
            let image = Image::of(&path, &File::open(&path).unwrap()).unwrap();
            imports.extend(image.slots.iter().filter(|slot| slot.is_import).map(|slot| slot.symbol.clone()));
        }
        assert!(imports.contains("exit") && imports.contains("malloc"), "{imports:?}");

        let harmless: BTreeSet<&str> = HARMLESS.iter().flat_map(|(_, names)| names.split_whitespace()).collect();
        imports.retain(|name| redirect(name).is_none() && !harmless.contains(name.as_str()));
        assert!(imports.is_empty(), "redirect these, or list them as harmless: {imports:?}");
    }
}
