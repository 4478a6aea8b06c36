"""In an editable install, stands in for the wheel's renaming of examples/."""

import sys

import examples

sys.modules[__name__] = examples
