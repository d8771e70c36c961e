"""The libraries of the extra `molecules`, which are imported only when a file needs them."""

import importlib
import sys
from types import ModuleType

from gpuvmc.errors import InputError, first_line

_PURPOSES = {
    "iodata": "reading Molden and FCHK files needs qc-iodata",
    "pyscf": "finding orbitals for a geometry needs PySCF",
}


def library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:
        cause = f"{_PURPOSES[name.partition('.')[0]]} ({first_line(error)})"
        if name.startswith("pyscf") and sys.platform == "win32":
            raise InputError(f"{cause}, which Windows lacks; use WSL, or a Molden file") from None
        raise InputError(f'{cause}; install it with pip install "gpuvmc[molecules]"') from None
