//! `yieldopt list` names the built-in problems.

use yieldopt::{BuiltIn, Result};

use super::common::Common;
use super::status::Status;

pub(crate) fn run(common: &Common) -> Result<Status> {
    let problems: Vec<_> = BuiltIn::all()
        .map(|problem| serde_json::json!({ "name": problem.name(), "summary": problem.summary() }))
        .collect();
    let text = || BuiltIn::all().map(|problem| format!("{:<16}{}\n", problem.name(), problem.summary())).collect();
    common.show(&serde_json::json!({ "format": 1, "problems": problems }), text).map(|()| Status::Done)
}
