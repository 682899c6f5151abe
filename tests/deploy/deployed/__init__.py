"""The checks that run inside the guest. They install packages and set the clock, so they load nowhere else."""

import guest  # noqa: F401 (it exits outside the guest)
