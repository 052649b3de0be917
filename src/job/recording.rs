//! Keeps a job's counted simulations, in files and in memory.

use super::folder::Folder;
use super::options::Options;
use super::output::SampleFile;
use crate::problem::Problem;
use crate::report::SampleTable;
use base::error::Result;
use model::evaluation::Observer;
use model::{Outcome, Point};

pub(super) struct Recording<'a> {
    files: Vec<SampleFile<'a>>,
    table: Option<SampleTable>,
}

impl<'a> Recording<'a> {
    pub(super) fn start(problem: &'a Problem, options: &Options, folder: Option<&Folder>) -> Result<Self> {
        let own = options.csv.iter().map(|path| SampleFile::create(path, problem, None));
        let files = own.chain(folder.map(|folder| folder.sample_file(problem))).collect::<Result<_>>()?;
        Ok(Self { files, table: options.keep_samples.then(|| SampleTable::new(problem)) })
    }

    /// Gives the files their names.
    pub(super) fn finish(self) -> Result<Option<SampleTable>> {
        self.files.into_iter().try_for_each(SampleFile::finish).map(|()| self.table)
    }
}

impl Observer for Recording<'_> {
    fn sample(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.table.iter_mut().try_for_each(|table| table.sample(index, point, outcome))?;
        self.files.iter_mut().try_for_each(|file| file.write(index, point, outcome))
    }
}
