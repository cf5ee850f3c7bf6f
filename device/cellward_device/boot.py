"""CircuitPython runs this before USB starts. It needs no other file, since an update may be cut.

Only one side may write to the drive: the computer during an update, and else the firmware.
"""

import os

import storage
import usb_cdc

if "cellward.update" not in os.listdir():
    usb_cdc.enable(console=True, data=True)
    storage.remount("/", readonly=False)
