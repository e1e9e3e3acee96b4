//! Decodes the next block while the rows of the last are being used.
//!
//! One thread does all the decoding. That also saves memory, since the allocator keeps what a thread
//! frees for that thread.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use vitrine_iiif::Rect;

use crate::vips::BlockGrid;
use crate::{Error, Result};

pub struct ReadAhead {
    grid: BlockGrid,
    /// The thread ends when it is sent no block.
    requests: Sender<Option<Rect>>,
    answers: Receiver<Result<Vec<u8>>>,
    /// The block that the thread has been asked for, and that nobody has taken.
    pending: Option<Rect>,
    thread: Option<JoinHandle<()>>,
}

impl ReadAhead {
    pub fn start(
        grid: BlockGrid,
        mut decode: impl FnMut(Rect) -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<Self> {
        let (requests, asked) = channel();
        let (answer, answers) = channel();
        let work = move || {
            while let Ok(Some(block)) = asked.recv() {
                let _ = answer.send(decode(block));
            }
        };
        let thread = std::thread::Builder::new().spawn(work).map_err(|_| Error::out_of_memory())?;
        Ok(Self { grid, requests, answers, pending: None, thread: Some(thread) })
    }

    pub fn read(&mut self, block: Rect) -> Result<Vec<u8>> {
        // The guess was wrong. Answers come in order, so the unwanted one must be taken first.
        if self.pending != Some(block) {
            let _unwanted = self.take();
            self.ask(block);
        }
        let samples = self.take().ok_or_else(|| Error::codec("its decoder stopped"))??;
        if let Some(next) = self.block_after(block) {
            self.ask(next);
        }
        Ok(samples)
    }

    fn ask(&mut self, block: Rect) {
        self.pending = self.requests.send(Some(block)).is_ok().then_some(block);
    }

    /// Waits for the pending block.
    fn take(&mut self) -> Option<Result<Vec<u8>>> {
        self.pending.take()?;
        self.answers.recv().ok()
    }

    /// The block that follows `last` in reading order, which is the likeliest to be asked for next.
    fn block_after(&self, last: Rect) -> Option<Rect> {
        let BlockGrid { size, block, .. } = self.grid;
        let beside = Rect::new(last.right(), last.y, block.width, block.height);
        let below = Rect::new(0, last.bottom(), block.width, block.height);
        beside.clipped_to(size).or_else(|| below.clipped_to(size))
    }
}

impl Drop for ReadAhead {
    /// Waits, so that the next source does not share its memory limit with this one.
    fn drop(&mut self) {
        let _ = self.requests.send(None);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
