"""Writers of scanners' files, line by line, through twixtools, ismrmrd and pypulseq."""

import ctypes
import warnings
from contextlib import closing

import numpy as np
import pypulseq as pp
import twixtools
from helpers import ismrmrd
from twixtools.mdb import Mdb_local

AXIAL = (0.5**0.5, 0, 0, 0.5**0.5)


def twix_line(data, flags=(), position=None, centre=None, cut=(0, 0), **counters):
    """`centre` is (partition, line, sample)."""
    block = Mdb_local(np.asarray(data, "F"))
    for name, value in counters.items():
        setattr(block.mdh.Counter, name, value)
    for flag in flags:
        block.add_flag(flag)
    side = data.shape[1]
    block.mdh.CenterPar, block.mdh.CenterLin, block.mdh.CenterCol = centre or (0, side // 2, side // 2)
    block.mdh.CutOff.Pre, block.mdh.CutOff.Post = cut
    if position is not None:
        place = block.mdh.SliceData
        place.SlicePos.Sag, place.SlicePos.Cor, place.SlicePos.Tra = position
        place.Quaternion[:] = AXIAL
    return block


def write_twix(path, blocks, earlier=(), **protocol):
    """Keywords are entries of the protocol, with __ for a dot and _0 for [0]."""
    twixtools.write_twix([*earlier, twix_measurement(blocks, **protocol)], str(path))
    return path


def twix_measurement(blocks, **protocol):
    entries = {"sKSpace__lBaseResolution": 0} | protocol
    text = "".join(f"{name.replace('__', '.').replace('_0', '[0]')} = {value}\n" for name, value in entries.items())
    protocol = f"### ASCCONV BEGIN ###\n{text}### ASCCONV END ###\n".encode().ljust(1024)
    body = b"MeasYaps\0" + len(protocol).to_bytes(4, "little") + protocol
    header = (8 + len(body)).to_bytes(4, "little") + (1).to_bytes(4, "little") + body
    end = Mdb_local()
    end.add_flag("ACQEND")
    end.mdh.FlagsAndDMALength = ctypes.sizeof(end.mdh) + len(bytes(end.data))
    return {"hdr_str": np.frombuffer(header, "S1"), "mdb": [*blocks, end]}


def ismrmrd_line(data, flags=(), position=None, points=None, space=0, user=0, **counters):
    line = ismrmrd.Acquisition.from_array(
        np.asarray(data, "F"), None if points is None else np.float32(points), center_sample=data.shape[1] // 2
    )
    for name, value in counters.items():
        setattr(line.idx, {"row": "kspace_encode_step_1", "partition": "kspace_encode_step_2"}.get(name, name), value)
    for flag in flags:
        line.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
    line.encoding_space_ref = space
    line.idx.user[0] = user
    if position is not None:
        line.position[:], line.read_dir[:], line.phase_dir[:], line.slice_dir[:] = position, *np.eye(3)
    return line


def encoding(matrix, view=None, recon=None, recon_view=None, kind="cartesian", separate=False):
    """Sizes are (x, y, z)."""
    xsd = ismrmrd.xsd

    def space(sizes, millimetres):
        sizes, millimetres = (dict(zip("xyz", values, strict=True)) for values in (sizes, millimetres))
        return xsd.encodingSpaceType(
            matrixSize=xsd.matrixSizeType(**sizes), fieldOfView_mm=xsd.fieldOfViewMm(**millimetres)
        )

    rows, partitions = (xsd.limitType(minimum=0, maximum=size - 1, center=size // 2) for size in matrix[1:])
    factors = xsd.accelerationFactorType(kspace_encoding_step_1=2, kspace_encoding_step_2=1)
    apart = xsd.parallelImagingType(accelerationFactor=factors, calibrationMode=xsd.calibrationModeType.SEPARATE)
    return xsd.encodingType(
        parallelImaging=apart if separate else None,
        encodedSpace=space(matrix, view or matrix),
        reconSpace=space(recon or matrix, recon_view or view or matrix),
        encodingLimits=xsd.encodingLimitsType(kspace_encoding_step_1=rows, kspace_encoding_step_2=partitions),
        trajectory=xsd.trajectoryType(kind),
    )


def write_ismrmrd(path, lines, *encodings, group="dataset", vendor=None):
    xsd = ismrmrd.xsd
    conditions = xsd.experimentalConditionsType(H1resonanceFrequency_Hz=63_500_000)
    with closing(ismrmrd.Dataset(str(path), group)) as dataset:
        header = xsd.ismrmrdHeader(experimentalConditions=conditions, encoding=list(encodings))
        header.acquisitionSystemInformation = vendor and xsd.acquisitionSystemInformationType(systemVendor=vendor)
        dataset.write_xml_header(xsd.ToXML(header))
        for line in lines:
            dataset.append_acquisition(line)
    return path


def write_pulseq(path, shots, samples, view=(0.2, 0.2, 0.004), noise_first=False):
    """A shot is the frequency of its excitation, and the start and the end of its readout in cycles, as (x, y, z)."""
    system = pp.Opts(max_grad=1e3, grad_unit="mT/m", max_slew=1e5, slew_unit="T/m/s")
    sequence = pp.Sequence(system)
    duration = samples * 2e-5
    if noise_first:
        sequence.add_block(pp.make_adc(samples, duration=4 * duration), pp.make_label("NOISE", "SET", 1))
        sequence.add_block(pp.make_delay(1e-3), pp.make_label("NOISE", "SET", 0))
    for frequency, start, end in shots:
        start, end = np.divide(start, view), np.divide(end, view)
        slope = (end - start) / (samples - 1) / 2e-5
        moving = [
            pp.make_trapezoid(axis, system=system, amplitude=own, flat_time=duration, rise_time=1e-4)
            for axis, own in zip("xyz", slope, strict=True)
            if own
        ]
        areas = start - slope * (1e-4 + 2e-5) / 2
        winders = [
            pp.make_trapezoid(axis, system=system, area=own, duration=1e-3)
            for axis, own in zip("xyz", areas, strict=True)
            if own
        ]
        sequence.add_block(pp.make_block_pulse(0.3, duration=1e-4, freq_offset=frequency, use="excitation"))
        sequence.add_block(pp.make_delay(1e-3), *winders)
        sequence.add_block(pp.make_adc(samples, duration=duration, delay=1e-4), *moving)
    sequence.set_definition("FOV", list(view))
    with warnings.catch_warnings(action="ignore"):  # of its timing, which no scanner will run
        sequence.write(str(path))
    return path
