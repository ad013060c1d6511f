"""The recipe with which each sort of readings is decoded.

Unless a comment names others, the numbers were fitted on the images of `scripts/fitting_cases.py`.
`scripts/fit_schedules.py` fits any of the schedules again, and `docs/quality.md` lists what else guided them.
"""

from dataclasses import replace

from ..decoding.schedule import Schedule
from ..decoding.stages import Recipe
from ..priors.groups import Grouping

# Where the low frequencies are measured, and detail is not.
_SMALL_GROUPS = (Grouping(size=7, members=32, spacing=7, every=2), Grouping(size=4, members=24, spacing=4))

# For blocks, patterns and operators.
_GENERAL = Recipe(
    Schedule(steps=60, momentum=0.79, feedback=0.4, start=2.3, final=0.18, noise_floor=0.5, trust=1.0),
    Schedule(
        steps=72, momentum=0.9, feedback=0.45, start=0.65, final=0.075, start_easing=2.5, noise_floor=0.3, trust=2.0
    ),
    (Grouping(size=8, members=56, spacing=9), Grouping(size=5, members=40, spacing=6)),
    lead_in=0.8,
    wide_every=3,
)

# For operators that blur. Their projection is nearly exact, and every step is dear.
_BLURRING = replace(_GENERAL, lead_in=0.25, blends=False)

_FOURIER = Recipe(
    Schedule(
        steps=60, momentum=0.81, feedback=0.2, start=6.0, final=0.27, final_easing=4.2, noise_floor=0.7, trust=0.7
    ),
    Schedule(
        steps=76, momentum=0.865, feedback=0.3, start=0.55, final=0.035, final_easing=2.1, noise_floor=0.18, trust=2.0
    ),
    _SMALL_GROUPS,
)

# With all the coarse patterns the loop settles sooner, and these short schedules lose nothing.
_HADAMARD = Recipe(
    Schedule(steps=40, momentum=0.85, feedback=0.45, start=6.0, final=0.2, noise_floor=0.5, trust=0.7),
    Schedule(
        steps=60,
        momentum=0.89,
        feedback=0.32,
        start=0.68,
        final=0.044,
        bend=1.25,
        start_easing=2.5,
        noise_floor=0.2,
        trust=1.8,
    ),
    (Grouping(size=7, members=32, spacing=7, every=3), Grouping(size=4, members=16, spacing=4, every=2)),
    uses=2,
)

# For blocks that overlap by at most half, at a low rate. They settle sooner too. House, barbara and Monarch guided
# the steps and the groups.
_OVERLAPPING = replace(
    _GENERAL,
    joint=replace(_GENERAL.joint, steps=56, feedback=0.5, start=3.0, final=0.28, bend=0.9),
    nonlocal_=replace(_GENERAL.nonlocal_, steps=56, momentum=0.915, feedback=0.5, start=0.9, final=0.06),
    groupings=(Grouping(size=8, members=48, spacing=9, every=3), _HADAMARD.groupings[1]),
    lead_in=0.45,
)

# With coarse patterns missing, or at a high rate, where the short schedules would blur a fine chart.
_SLOW_HADAMARD = Recipe(
    replace(_HADAMARD.joint, steps=60, momentum=0.84, final=0.22),
    Schedule(steps=76, momentum=0.9, feedback=0.4, start=0.68, final=0.047, bend=1.5, noise_floor=0.2, trust=2.0),
    _SMALL_GROUPS,
    uses=2,
)

_PIXELS = Recipe(
    Schedule(steps=60, momentum=0.7, feedback=0.2, start=1.0, final=0.18, noise_floor=0.5, trust=1.0),
    Schedule(steps=64, momentum=0.88, feedback=0.3, start=0.45, final=0.07, noise_floor=0.2, trust=2.0),
    (Grouping(size=8, members=56, spacing=8, every=2), Grouping(size=6, members=32, spacing=5)),
    lead_in=0.6,
    wide_every=3,
    linear_share=0.08,
)

# Fitted on the first five scans of `scripts/compare.py mri`.
_COILS = Recipe(
    replace(_FOURIER.joint, steps=30, start=3.0),
    replace(_FOURIER.nonlocal_, steps=36, start=0.4, trust=1.55),
    _SMALL_GROUPS,
    phase_blur=2.0,
)

# Along a trajectory every step is dear, and a short lead-in loses nothing.
_TRAJECTORY = replace(_COILS, nonlocal_=replace(_COILS.nonlocal_, start=0.55), lead_in=0.2)

# These two were fitted on the clips bunny and cockatoo, and on pans across scikit-image's astronaut and gravel.
_FRAMES = Recipe(
    Schedule(steps=16, momentum=0.8, feedback=0.4, start=4.0, final=0.4, noise_floor=0.5, trust=0.7),
    Schedule(steps=44, momentum=0.89, feedback=0.4, start=0.7, final=0.03, bend=0.75, noise_floor=0.2, trust=2.0),
    (Grouping(size=8, members=48, spacing=11, every=2), Grouping(size=5, members=32, spacing=8)),
    uses=2,
    lead_in=1.0,
    blends=False,
    groups_in_joint=0.25,
)
_SNAPSHOT = replace(
    _FRAMES,
    joint=replace(_FRAMES.joint, start=1.0, final=0.5),
    nonlocal_=replace(_FRAMES.nonlocal_, steps=64, momentum=0.9, feedback=0.45, start=0.5, bend=0.65),
    lead_in=0.0,
    groups_in_joint=0.33,
    groupings=(Grouping(size=8, members=64, spacing=12, every=2), Grouping(size=6, members=48, spacing=9)),
)

# Fitted on a pan across scikit-image's astronaut.
_BAYER = replace(_SNAPSHOT, nonlocal_=replace(_SNAPSHOT.nonlocal_, start=1.2))

# These two were fitted on the series and the volumes that `scripts/comparisons/mri_series.py` names for fitting.
_COIL_SERIES = replace(
    _FRAMES,
    groupings=(Grouping(size=7, members=32, spacing=8, every=2), Grouping(size=4, members=24, spacing=5)),
    phase_blur=6.0,
    min_frame_correlation=0.88,
)
_COIL_VOLUME = replace(
    _COIL_SERIES, nonlocal_=replace(_COIL_SERIES.nonlocal_, feedback=0.5, start=0.4, final=0.01, trust=1.0)
)

RECIPES = {
    "general": _GENERAL,
    "blurring": _BLURRING,
    "fourier": _FOURIER,
    "hadamard": _HADAMARD,
    "slow hadamard": _SLOW_HADAMARD,
    "overlapping": _OVERLAPPING,
    "pixels": _PIXELS,
    "coils": _COILS,
    "trajectory": _TRAJECTORY,
    "coil series": _COIL_SERIES,
    "coil volume": _COIL_VOLUME,
    "frames": _FRAMES,
    "bayer": _BAYER,
    "snapshot": _SNAPSHOT,
}
