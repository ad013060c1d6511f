"""The noise scan of a twix file. A sample's noise goes as one over the root of its dwell time.

The file does not store a noise scan's dwell time. The rules for it are those of siemens_to_ismrmrd.
"""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._types import Array
from .pulseq import Readouts
from .twix_measurements import Measurement, read_measurement

# In µs
ADJUSTMENT_DWELLS = {"AdjCoilSens": 5.0, "AdjQuietCoilSens": 4.0}  # by the protocol's name
XA_DWELL = 5.0
READOUT = 7680  # the whole of a noise readout on VD and VE,
OLD_READOUT = 1e6 / 130  # and on VB


def noise_scan(path: Path, scan: Measurement, line: Any, sequence: Readouts | None) -> list[Array]:
    """Its readouts, as if taken like this `line` of the image: the scan's own, or else the latest adjustment's."""
    own = _noise_blocks(scan)
    if sequence is not None:
        dwell = sequence.dwell
    else:
        dwell = 0 if scan.is_pulseq else (scan.protocol.get("sRXSPEC", {}).get("alDwellTime") or [0])[0] / 1000
    if not dwell:
        return [block.data for block in own]
    if own and sequence is not None and sequence.noise_dwell:
        return [block.data * math.sqrt(sequence.noise_dwell / dwell) for block in own]
    source, blocks = (scan, own) if own else _from_an_adjustment(path, scan, line)
    return [block.data * math.sqrt(_dwell_of(block, source) / dwell) for block in blocks]


def _noise_blocks(measurement: Measurement) -> list[Any]:
    return [block for block in measurement.blocks if block.is_flag_set("NOISEADJSCAN")]


def _from_an_adjustment(path: Path, scan: Measurement, line: Any) -> tuple[Measurement, list[Any]]:
    """Only readouts of the line's own channels count. An adjustment also listens to the body coil."""
    for number in reversed(range(scan.number)):
        with suppress(ValueError):  # the scan can do without a damaged adjustment
            earlier = read_measurement(path, number)
            blocks = [block for block in _noise_blocks(earlier) if _channels(block) == _channels(line)]
            if blocks:
                return earlier, blocks
    return scan, []


def _channels(block: Any) -> list[int]:
    return [header.ChannelId for header in block.channel_hdr]


def _dwell_of(block: Any, measurement: Measurement) -> float:
    name = str(measurement.protocol.get("tProtocolName"))
    if name in ADJUSTMENT_DWELLS:
        return ADJUSTMENT_DWELLS[name]
    software = str(measurement.header.get("Dicom", {}).get("SoftwareVersions"))
    if "MR XA" in software or "NXVA" in str(measurement.protocol.get("sProtConsistencyInfo")):
        return XA_DWELL
    return (OLD_READOUT if measurement.is_old else READOUT) / block.mdh.SamplesInScan
