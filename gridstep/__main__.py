"""`python -m gridstep`."""

import sys
from pathlib import Path

from gridstep.cli import main

if __name__ == "__main__":
    # `-m` puts the current folder first on the path, where a user's service.py or worker.py would hide ours.
    if Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
        del sys.path[0]
    main()
