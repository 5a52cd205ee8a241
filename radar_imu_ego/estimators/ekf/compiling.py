"""The program that compiles the kernel into a cache's folder; see ``compilation.cache``."""

import os
import sys
from pathlib import Path

from ...config import Config
from ...filter.compilation import cache, compiler
from ...filter.compilation.packing import packed
from . import parts, run  # noqa: F401 (it enters the kernel's functions)
from .plan import Plan

if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)  # behind the program that goes on without it
    name = cache.file_name()  # now, as the sources may be rebuilt meanwhile
    code = compiler.machine_code(packed(Plan(Config()).store()), parts.filter_of)
    cache.write(Path(sys.argv[1]), name, code)
