"""Values by name: reading them from a caller, and handing them back."""

from .names import is_pandas
from .signals import named
from .vectors import names_of, read_directions, read_vector

__all__ = ["is_pandas", "named", "names_of", "read_directions", "read_vector"]
