//! Computes an image from top to bottom.

use std::ffi::{c_int, c_void};

use libvips::bindings as ffi;

use super::messages::check;
use super::{Image, SampleType};
use crate::{Error, Pixels, Result};

type Sink<'a> = dyn FnMut(&[u8]) -> Result<()> + Send + 'a;

impl Image {
    /// Computes an 8-bit image into memory.
    pub fn to_pixels(&self) -> Result<Pixels> {
        let size = self.size();
        let bands = self.bands();
        let mut data = Vec::with_capacity(size.area() as usize * bands);
        self.for_each_row(&mut |row| {
            data.extend_from_slice(row);
            Ok(())
        })?;
        Ok(Pixels::from_data(size, bands, data))
    }

    /// Computes an 8-bit image from top to bottom in little memory. `sink` runs on another thread,
    /// beside the computing of later rows.
    pub fn for_each_row(&self, sink: &mut Sink<'_>) -> Result<()> {
        if self.sample() != SampleType::U8 {
            return Err(Error::codec("the image is not 8-bit"));
        }
        self.sink(1, sink)
    }

    /// Hands on every sample, of any type, in reading order.
    pub fn for_each_value(&self, sink: &mut (dyn FnMut(f64) + Send)) -> Result<()> {
        let doubles = self.operation(c"cast").set(c"format", "double").image()?;
        doubles.sink(size_of::<f64>(), &mut |row| {
            row.as_chunks().0.iter().for_each(|&bytes| sink(f64::from_ne_bytes(bytes)));
            Ok(())
        })
    }

    fn sink(&self, sample_bytes: usize, sink: &mut Sink<'_>) -> Result<()> {
        struct State<'a> {
            sink: &'a mut Sink<'a>,
            row_bytes: usize,
            rows_left: u32,
            outcome: Result<()>,
        }

        unsafe extern "C" fn write(
            region: *mut ffi::VipsRegion,
            area: *mut ffi::VipsRect,
            state: *mut c_void,
        ) -> c_int {
            // SAFETY: libvips passes our own state, to one call at a time, with a computed region
            // that is as wide as the image and contains `area`.
            unsafe {
                let state = &mut *state.cast::<State<'_>>();
                let region = &*region;
                let area = &*area;
                for y in area.top..area.top + area.height {
                    if state.outcome.is_ok() {
                        let start =
                            region.data.add((y - region.valid.top) as usize * region.bpl as usize);
                        state.outcome =
                            (state.sink)(std::slice::from_raw_parts(start, state.row_bytes));
                        state.rows_left -= 1;
                    }
                }
                state.outcome.is_err().into()
            }
        }

        let size = self.size();
        let mut state = State {
            sink,
            row_bytes: size.width as usize * self.bands() * sample_bytes,
            rows_left: size.height,
            outcome: Ok(()),
        };
        // SAFETY: the state outlives the call, which joins its threads before it returns.
        let status =
            unsafe { ffi::vips_sink_disc(self.0.as_ptr(), Some(write), (&raw mut state).cast()) };
        state.outcome?;
        // Success counts only if every row was handed on.
        check(if state.rows_left == 0 { status } else { -1 })
    }
}
