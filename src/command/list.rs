//! `yieldopt list` names the built-in problems.

use super::common::Common;
use super::status::Status;
use crate::{BuiltIn, Result};

pub(super) fn run(common: &Common) -> Result<Status> {
    let problems: Vec<_> = BuiltIn::all()
        .map(|problem| serde_json::json!({ "name": problem.name(), "summary": problem.summary() }))
        .collect();
    let text = || BuiltIn::all().map(|problem| format!("{:<16}{}\n", problem.name(), problem.summary())).collect();
    common.show(&serde_json::json!({ "format": 1, "problems": problems }), text).map(|()| Status::Done)
}
