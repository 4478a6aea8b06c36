"""In an editable install, stands in for the wheel's renaming of templates/."""

import sys

import templates

sys.modules[__name__] = templates
