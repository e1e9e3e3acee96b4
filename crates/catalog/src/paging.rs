//! Pages of a long list.

/// The part of a list that one page holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub offset: i64,
    pub limit: i64,
}

#[derive(Clone, Debug)]
pub struct Paged<T> {
    pub items: Vec<T>,
    /// Across all pages.
    pub total: i64,
}

impl<T> Paged<T> {
    /// One page of a list that is already in memory.
    pub fn slice(all: Vec<T>, window: Window) -> Self {
        let total = all.len() as i64;
        let items = all.into_iter().skip(window.offset as usize).take(window.limit as usize);
        Self { items: items.collect(), total }
    }

    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Paged<U> {
        Paged { items: self.items.into_iter().map(convert).collect(), total: self.total }
    }
}
