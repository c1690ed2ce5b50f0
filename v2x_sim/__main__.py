"""The command line, as `v2x-sim` or `python -m v2x_sim`."""

import os

from v2x_sim.threads import ONE_THREAD


def main() -> None:
    """Run the command line."""
    os.environ.update(ONE_THREAD)  # before numpy loads
    from v2x_sim.launch.cli import app

    app.main()


if __name__ == "__main__":
    main()
