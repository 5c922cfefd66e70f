//! What makes two jobs the same job, whichever version of an experiment file they come from.

use prost::Message;
use qnlab_model::Model;
use qnlab_proto::v1;

/// Gives the keys of one case's jobs. They are stored, so the recipe is part of the journal's format.
pub struct JobKeys(blake3::Hash);

impl JobKeys {
    /// The model itself goes into the key, so that a changed model file is never answered from old rows.
    pub fn new(model: &Model) -> Self {
        Self(blake3::hash(&v1::Model::from(model).encode_to_vec()))
    }

    /// `solver` is a [`SolverSpec::identity`](qnlab_solvers::SolverSpec::identity).
    pub fn key(&self, solver: &str, repeat: u32) -> u64 {
        let hash = blake3::keyed_hash(
            self.0.as_bytes(),
            &[&repeat.to_le_bytes(), solver.as_bytes()].concat(),
        );
        u64::from_le_bytes(*hash.as_bytes().first_chunk().expect("a hash has 32 bytes"))
    }
}

#[cfg(test)]
mod tests {
    use qnlab_model::ModelFile;

    use super::*;

    #[test]
    fn the_times_of_a_trace_are_part_of_a_job() {
        let key = |times: &str| {
            let text = format!(
                "class = [{{ name = 'a', population = 1 }}]
                 station = [{{ name = 's', service.trace = [{times}] }}]"
            );
            JobKeys::new(&ModelFile::parse("m.toml", text.as_bytes()).unwrap().model).key("sim", 0)
        };
        assert_ne!(key("1, 2"), key("2, 1"));
    }
}
