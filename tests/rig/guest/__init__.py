"""The part of the rig that runs inside the guest. It sets the clock, so it refuses to load anywhere else."""

import sys
from pathlib import Path

INJECT_DEVICE = Path("/dev/inject")

if not INJECT_DEVICE.is_char_device():
    sys.exit(f"no {INJECT_DEVICE}: this runs only in the rig's guest")
