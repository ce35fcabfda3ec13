"""`python -m switchopt` is the `switchopt` command."""

import sys

from switchopt.cli import main

sys.exit(main())
