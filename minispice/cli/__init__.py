"""Internal. The command line: arguments in, text out."""

import os


def main() -> None:
    # Our matrices are sparse or small. Idle BLAS threads would only slow the start and take cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from minispice.cli.commands import minispice_command

    minispice_command(prog_name="minispice")
