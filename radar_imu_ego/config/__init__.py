"""The one list of parameters, and the files that set them."""

from .loader import load_config
from .schema import Config

__all__ = ["Config", "load_config"]
