"""Internal. The command line: arguments in, text out."""

import gc
import os


def main() -> None:
    # Our matrices are sparse or small. Idle BLAS threads would only slow the start and take cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # a large deck is millions of small objects, none of them garbage
    from minispice.cli.commands import minispice_command

    minispice_command(prog_name="minispice")
