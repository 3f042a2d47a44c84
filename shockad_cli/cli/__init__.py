"""The command line. Each command imports what it needs, so that `--help` and the light ones start at once."""

import atexit
import gc
import os

import click

from shockad_cli.cli import computing, reading, searching
from shockad_cli.cli.common import debug_option
from shockad_cli.cli.streams import prepare_streams
from shockad_cli.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="shockad")
@debug_option
def shockad() -> None:
    """Derivatives of flows with shocks: a smooth tangent v, and a displacement ξ for each jump.

    \b
    To begin:
      shockad new ramp
      shockad run ramp.toml
      shockad plot ramp.h5

    Exit codes: 0 done, 1 the computation failed, 2 bad input, and 128 + N stopped by signal N
    (130 for Ctrl-C, 143 for SIGTERM, 129 for SIGHUP).
    """


for command in (*computing.COMMANDS, *searching.COMMANDS, *reading.COMMANDS):
    shockad.add_command(command)


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would take cores from the kernel's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["NUMBA_DISABLE_JIT"] = "0"  # meant for the user's own code: the kernels exist only as machine code
    gc.set_threshold(200_000)  # imports make many lasting objects, and sweeping those takes a tenth of a short run
    atexit.register(gc.freeze)
    prepare_streams()
    shockad(prog_name="shockad")
