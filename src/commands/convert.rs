//! `qnlab convert`: print a model in another format.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use qnlab_model::{Converted, ModelFile};

use crate::error::{CliError, tell};

#[derive(clap::Args)]
pub struct Args {
    /// The model file
    model: PathBuf,
    /// The format to print
    #[arg(long, value_enum, ignore_case = true, value_name = "FORMAT")]
    to: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// qnlab's own, which holds every model but a layered one
    Toml,
    /// For JMVA, of Java Modelling Tools
    Jmva,
    /// For Method of Moments programs: closed classes and single servers
    Qn,
    /// For LQNS: layered models
    Lqn,
}

pub fn run(args: Args) -> Result<(), CliError> {
    let path = args.model.display();
    let file = ModelFile::read_despite_sweep(&args.model).map_err(CliError::bad_input)?;
    for warning in &file.warnings {
        tell(format_args!("warning: {warning}"));
    }
    let is_layered = file.model.as_layered().is_some();
    let parts = |Converted { text, warnings, .. }| (text, warnings);
    let (text, mut warnings) = match args.to {
        Format::Toml if is_layered => {
            return Err(CliError::bad_input(format_args!(
                "{path}: a layered model has no TOML form; use `--to lqn`"
            )));
        }
        Format::Toml => Ok((file.model.to_toml(), Vec::new())),
        Format::Lqn => file.model.to_lqn().map(parts),
        Format::Jmva => file.model.to_jmva().map(parts),
        Format::Qn => file.model.to_qn().map(parts),
    }
    .map_err(|cause| CliError::bad_input(format_args!("{path}: {cause}")))?;
    if !file.stored_sweep.is_empty() {
        warnings.push("the stored sweep is dropped; only the model itself is written".into());
    }
    for warning in warnings {
        tell(format_args!("warning: {path}: {warning}"));
    }
    Ok(io::stdout().write_all(text.as_bytes())?)
}
