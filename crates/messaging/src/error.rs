//! What can go wrong in relaying offers.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the broker failed: {0}")]
    Amqp(#[from] lapin::Error),
    /// With the rest of a sentence that starts "the broker".
    #[error("the broker {0}")]
    Broker(&'static str),
    #[error(transparent)]
    Catalog(#[from] vitrine_catalog::Error),
}
