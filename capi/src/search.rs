//! A search that the host drives, by asking and telling.

use yieldopt::Search;

use crate::boundary::{array, create, destroy, exclusive, fill, shared};
use crate::error::{YoStatus, guarded};
use crate::options::YoOptions;
use crate::points::{Table, YoPoints, outcomes};
use crate::problem::YoProblem;

/// A search that the host drives.
pub struct YoSearch {
    search: Search,
    specs: usize,
    asked: Table,
}

/// Starts a search from the problem's starting design.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_search_new(
    problem: *const YoProblem,
    options: *const YoOptions,
    out: *mut *mut YoSearch,
) -> YoStatus {
    unsafe {
        create(out, || {
            let problem = &shared(problem, "problem")?.problem;
            Ok(YoSearch {
                search: Search::new(problem, &YoOptions::or_default(options).named.search)?,
                specs: problem.specs().len(),
                asked: Table::default(),
            })
        })
    }
}

/// Frees a search.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_search_free(search: *mut YoSearch) {
    unsafe { destroy(search) }
}

/// Fills `points` with those to simulate next, which last until the next ask or tell. A count of 0 ends the search.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_search_ask(search: *mut YoSearch, points: *mut YoPoints) -> YoStatus {
    guarded(|| unsafe {
        let search = exclusive(search, "search")?;
        search.asked = Table::of(search.search.ask().unwrap_or_default());
        fill(points, &[search.asked.view()], "points")
    })
}

/// Takes a value for each spec of each point that was asked for. NaN marks a missing value, as for `YoSimulate`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_search_tell(search: *mut YoSearch, values: *const f64) -> YoStatus {
    unsafe { yo_search_tell_clipped(search, values, std::ptr::null()) }
}

/// Does the same, with a kind for each value, such as `YO_AT_LEAST`. If `kinds` is NULL, none is clipped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_search_tell_clipped(
    search: *mut YoSearch,
    values: *const f64,
    kinds: *const u8,
) -> YoStatus {
    guarded(|| unsafe {
        let YoSearch { search, specs, asked } = exclusive(search, "search")?;
        let count = asked.view().count;
        let kinds = (!kinds.is_null()).then(|| array(kinds, count * *specs, "kinds")).transpose()?;
        search.tell(&outcomes(array(values, count * *specs, "values")?, kinds, count, *specs)?)?;
        *asked = Table::default();
        Ok(())
    })
}

/// Fills `design`, which has room for each design variable, with the best design so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_search_best(search: *const YoSearch, design: *mut f64) -> YoStatus {
    guarded(|| unsafe { fill(design, &shared(search, "search")?.search.best(), "design") })
}
