//! What the commands that call a long-lived coordinator share.

use std::{
    borrow::Cow,
    path::{Path, PathBuf},
};

use qnlab_coordinator::lab::{Client, ClientError};
use qnlab_proto::{ChannelError, Key};

use crate::error::{CliError, tell};

#[derive(clap::Args)]
pub struct Remote {
    /// The coordinator's address
    #[arg(long, value_name = "HOST:PORT")]
    connect: String,
    /// The shared key [default: $QNLAB_KEY_FILE, else a file in your configuration folder]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
}

impl Remote {
    pub async fn connect(&self) -> Result<Client, CliError> {
        let key = Key::load(self.key.as_deref()).map_err(CliError::bad_input)?;
        key.warning().into_iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        Ok(Client::connect(&self.connect, &key).await?)
    }

    /// A command about an experiment of this coordinator, ready to paste into a shell.
    pub fn command(&self, verb: &str, name: &str) -> String {
        match name.starts_with('-') {
            true => format!("qnlab {verb} {} -- {}", self.options(), quoted(name)),
            false => format!("qnlab {verb} {} {}", quoted(name), self.options()),
        }
    }

    /// The options of any command for this coordinator.
    pub fn options(&self) -> String {
        let key = self.key.as_ref().map(|key| format!(" --key {}", quoted_path(key)));
        format!("--connect {}{}", quoted(&self.connect), key.unwrap_or_default())
    }
}

/// A path as one word of a shell command.
pub fn quoted_path(path: &Path) -> String {
    let path = path.to_string_lossy();
    format!("{}{}", if path.starts_with('-') { "./" } else { "" }, quoted(&path))
}

fn quoted(word: &str) -> Cow<'_, str> {
    match word.chars().all(|c| c.is_alphanumeric() || "-_.:/".contains(c)) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")).into(),
    }
}

impl From<ClientError> for CliError {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::Refused(_) | ClientError::Channel(ChannelError::BadAddress(_)) => {
                Self::bad_input(error)
            }
            _ => Self::unfinished(error),
        }
    }
}
