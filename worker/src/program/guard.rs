//! A program's private folder, and the process that clears up after it.

use std::{
    fs::{self, File},
    io::{self, Write},
    os::unix::{fs::OpenOptionsExt, process::CommandExt},
    path::{self, Path, PathBuf},
    process::{Child, Command, Stdio},
};

use qnlab_solvers::Program;

/// Marks every process of a program, for `guard.sh` to find.
const MARK: &str = "QNLAB_PROGRAM_FOLDER";

/// Dropping it ends the program's processes and removes the folder. So does the death of this process.
pub(super) struct Guard {
    folder: PathBuf,
    shell: Child,
}

impl Guard {
    /// The guard keeps `witness` open until it has done its work.
    pub fn start(witness: Option<&File>) -> io::Result<Self> {
        let folder = tempfile::Builder::new().prefix("qnlab-program-").tempdir()?;
        let path = path::absolute(folder.path())?;
        let shell = Command::new("/bin/sh")
            .args(["-c", include_str!("guard.sh"), "guard"])
            .arg(&path)
            .stdin(Stdio::piped())
            .stdout(witness.map(File::try_clone).transpose()?.map_or(Stdio::null(), Stdio::from))
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let _ = folder.keep();
        Ok(Self { folder: path, shell })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Writes the program's files, and gives the folder in which it is to start.
    pub fn unpack(&self, program: &Program) -> io::Result<PathBuf> {
        let root = self.folder.join("files");
        let start = root.join(program.start_folder());
        fs::create_dir_all(&start)?;
        for (place, bytes) in program.placed_files() {
            let path = root.join(place);
            fs::create_dir_all(path.parent().unwrap_or(&root))?;
            // Any of them may be the command.
            File::options()
                .write(true)
                .create_new(true)
                .mode(0o700)
                .open(path)?
                .write_all(bytes)?;
        }
        Ok(start)
    }

    /// Starts a command in a process group of its own, which the guard will end.
    pub fn spawn(&mut self, command: &mut Command) -> io::Result<Child> {
        let child = command.env(MARK, &self.folder).process_group(0).spawn()?;
        if let Some(input) = &mut self.shell.stdin {
            writeln!(input, "{}", child.id())?;
        }
        Ok(child)
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.shell.wait();
    }
}
