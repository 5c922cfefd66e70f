"""`python -m qnlab` is the `qnlab` command, with this Python for the programs that it runs."""

import os
import sys

from ._command import command, environment

os.execve(command(), [command(), *sys.argv[1:]], environment())
