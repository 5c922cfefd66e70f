//! Giving up a long pass over the cases.

use std::sync::Arc;

/// Says when to give up opening a folder, which can take a pass over a billion cases.
#[derive(Clone, Default)]
pub struct Halt(Option<Arc<dyn Fn() -> bool + Send + Sync>>);

/// The pass was given up, as was asked.
pub struct Halted;

impl Halt {
    pub fn when(is_asked: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(is_asked)))
    }

    pub fn check(&self) -> Result<(), Halted> {
        match &self.0 {
            Some(is_asked) if is_asked() => Err(Halted),
            _ => Ok(()),
        }
    }
}
