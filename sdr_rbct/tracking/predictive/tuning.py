"""The tuned numbers of the predictive tracker, each with its unit and its reason.

Places are in beamwidths. Chances are given per look (see docs/glossary.md), and waits as shares of
a time, so that both hold at any slot rate. Sizes of tables and other choices of method stand beside
their code.
"""

# Motion
TOP_ACCELERATION = 0.3  # beamwidths/slot^1.5: the fastest change that two probes can follow
MODE_RATIO = 5.0  # between levels: any motion is then within a factor of 2.2 of one
MODE_SWITCH_CHANCE = 0.015  # a look: that the mode changes. More adds error on a still source
REST_SHARE = 0.15  # share: of that chance, for a path that is not seen to move
PRIOR_RATE = 0.01  # a look: how fast the modes seen become the ones expected
SPEED_RATE = 0.25  # a look: how fast the speed seen becomes the one expected of a new path
PRIOR_SLOTS = 7.0  # slots: each such span unprobed adds one look's chance of a mode switch
PRIOR_FLOOR = 0.02  # share: the least prior weight of a mode, so that none is ruled out
FIRST_RATE_SPAN = 3.0  # beamwidths: the distance over which a new path may have accelerated
REVERSAL_CHANCE = 0.02  # a look: of turning back on an axis, as at a wall
UNTIMED_SHARE = 0.2  # share: of that chance, for turns that fall between two slots
JUMP_CHANCE = 0.001  # a look: of being elsewhere nearby, as when one ray gives way to another
FADE_CHANCE = 0.008  # a look: of being blocked
RETURN_LOOKS = 12.0  # looks: a fresh blockage's expected length. Its age so far is added to that
ASTRAY_CHANCE = 0.02  # a look: of leaving every hypothesis, so that probes hear only sidelobes
ASTRAY_MEMORY = 0.8  # share: of that chance, that carries over to the next look
MAX_SPREAD = 2.5  # beamwidths: a wider hypothesis costs more to weigh than search probes do

# Filter
NODE_SPREAD = 0.15  # beamwidths: over this much a beam is nearly linear
NEGLIGIBLE = 2e-3  # share: of the posterior, below which a direction is not worth evaluating
MERGE_DEVIATIONS = 1.5  # deviations: hypotheses closer than this are merged
LOBE = 0.6  # beamwidths: directions this close are served by one beam
NEARBY = 3.0  # beamwidths: the reach of a lobe's strong sidelobes, and of a cluster's rays
SIDELOBE_SHARE = 0.04  # share: of a beam's peak power, in the sidelobes that are near it
LIT_SHARE = 0.2  # share: of a beam on target. Probes with less of a path say little about it

# Levels
FIRST_MISFIT = 0.2  # share: of a sweep's worst innovation beside the path that is misfit
POOR_FIT = 0.02  # share: of the pilots' power. A larger misfit is worth a warning
AMPLITUDE_RATE = 0.25  # a look: the least gain of the amplitude's average, and its decay
CHANGE_CHANCE = 0.05  # a look: that the amplitude is independent of the last one
SCATTER_RATE = 0.05  # a look: how fast the depth of fading is learned
LEAST_FADING = 0.05  # share: of the amplitude, by which it is always taken to scatter
LEVEL_SNR = 20.0  # in one look: at which a measured amplitude is given half its weight
SEEN_LOG_RATIO = 5.0  # nats: over noise, from which a look shows a blocked path's level
TRANSMIT_BEAM_FACTOR = 20.0  # times the usual power: the variance after the transmitter's switch
HOMING_LOOKS = 6.0  # looks: until the beams are on a path that was found by sectors
DRIFT_RATE = 0.25  # a look: how fast a trend in the amplitude is told from fading
USUAL_RATE = 0.002  # a look: how fast a path's peak level decays
MIN_SNR = 3.0  # in a beam on target: a weaker path would be noise, learned as a signal
NOISE_MEMORY = 200.0  # pilots: averaged for the noise power, which is then within 7%
MISFIT_RATE = 0.03  # a look: how fast the pilots' disagreement with the profile is learned
WILD_MOTION_MISFIT = 0.006  # a look: misfit added in the fastest mode, which it often mimics
MODEL_ERROR = 0.002  # share: of the strongest path's power, that any real array leaks everywhere
WILD_FACTOR = 100.0  # times the usual power: a louder slot is interference, or a new scale
DOUBT_LOOKS = 3.0  # looks: outliers or empty ones in a row, before they are accepted
INTERFERER_FACTOR = 20.0  # times the noise: from which a direction is named as another source
FROZEN_LOOKS = 12.0  # looks: with the same readings, after which a probe is sent aside as a test

# Paths
HEARD_SNR = 5.0  # in one probe: at which a path is as likely told from noise as not
OUTLIER_POWER = 10.0  # times the noise: the most that one pilot may count for when it is learned
NOISE_DOUBT = 40.0  # nats × pilots: a new path's penalty each look, over the noise's pilots
FLOOR_DEVIATIONS = 8.0  # deviations of the floor: that a path must reach, in power readings
REFUTED_CHANCE = 0.15  # chance: below which a new path is taken for noise
SERVED_CHANCE = 0.99  # chance: from which a new path may get the data beam, before it is confirmed
SURE = 0.85  # chance: from which a path counts as detected. It stays so down to 1 − SURE
HELD_CHANCE = 0.75  # chance: of a good data beam, below which `track` ends. It begins at SURE
RETURNED_CHANCE = 0.999  # chance: from which a blockage counts as over
COAST_LOOKS = 100.0  # looks: without a signal, before the estimate is withdrawn
LIFETIME_LOOKS = 500.0  # looks: without a signal, before a path is forgotten
ESCAPE_SPREAD = 1.2  # beamwidths: beyond which search probes find a blocked path sooner
SWITCH_MARGIN = 0.8  # share: hysteresis, by which a spare must exceed the path in use

# Unfound paths
FIRST_ODDS = 0.5  # odds: of a path on each level, before the first look
UNFOUND_ODDS = 0.06  # odds: of a path on each level, when the view has long been unsearched
UNFOUND_LOOKS = 700.0  # looks: the time constant with which those odds build up
UNFOUND_STRIDE = 0.1  # beamwidths: that an unfound path may move in a look, whatever its rate
OUT_OF_VIEW_SHARE = 0.1  # share: of the view's density of paths, just outside it
CELL_ERROR = 0.006  # share: of a path's power, by which its cell's pattern is wrong in a probe
SECTOR_REACH = 1.45  # sectors: a path on a border is heard in the next ones, diagonals included
SECTOR_CHANCE = 0.95  # chance: of a path within that reach, from which probes are aimed at it
ELSEWHERE_SHARE = 0.55  # share: of lost signals that come back away from their course
NEAR_SHARE = 0.5  # share: of those, that come back near where they were lost
RETURN_LEVELS = -0.8  # levels of 5 dB: from a lost path's peak, at which it is expected back
MAIN_LOBE_LEVELS = 1.0  # levels of 5 dB: above the path in use, if that is only a sidelobe
MISFIT_BIRTH_RATE = 0.1  # a look: of a path beside the one in use, for each unit of misfit
FADE_BIRTH_RATE = 0.1  # a look: the same, times the fourth power of the share of signal lost
DEEP_LOSS = 0.72  # share: of the signal. Less is ordinary fading, and not an outage
RECOVERY_SHARE = 0.4  # share: of the time with a signal, that is taken off the time without

# Planner
PROBE_OFFSET = 0.6  # beamwidths: the paper's ⅔, drawn in for weak signals and for two angles
WEAK_SNR = 20.0  # in a beam on target: below it the beams' skirts are too faint to probe
SURVEY_SNR = 30.0  # in a beam on target: below it, every second look measures a first noise level
SPARE_WORTH = 0.25  # share: the chance that a spare is needed before a search would find it
SIDE_WORTH = 0.06  # share: caps a search probe's value, so that paths keep their probes
REVERSAL_COST = 6.0  # looks: lost, if a path turns back while the probes are elsewhere
YOUNG_LOOKS = 3.0  # looks: that it takes to learn a new path's rate
SEARCH_HORIZON_LOOKS = 15.0  # looks: how much sooner a search now is taken to find a path
PROBE_PRICE = 0.003  # share: of the data beam's power, that an extra power reading must gain
SWEEP_PRICE = 0.064  # looks: of lost signal, that each look's worth of a sweep's probes must save
REVISIT_SHARE = 0.15  # share: of the time that a path has been undetected, until its revisit

# The published deviation
STEADIER_SHARE = 0.8  # share: of the filter's variance, which overstates the motion
MISFIT_BIAS = 0.25  # beamwidths²: of bias, for each unit of misfit
ECHO_BIAS = 0.02  # beamwidths²: of bias, from an equal path beside the one in use

# The loss budget
BUDGET_SHARE = 0.9  # share: of the allowance that is aimed at, since rare misses go unmeasured
MOST_POINTING_LOSS = 0.09  # share: of the power. With more, paths are often lost between looks
MOST_LONE_PROBE_LOSS = 0.025  # share: the same, if a look has too few probes to surround a path
TRUST_RATE = 0.02  # a look: how fast measured errors correct the filter's forecast
TRUST_RANGE = 3.0  # factor: the largest correction, lest a long still spell inflate the gaps
UNDETECTED_LOSS = 0.3  # share: the loss assumed if a look misses the path, which may be blocked
SEARCH_STAKE = 0.045  # share: of the power, expected in unfound paths, at which a search is due

# Channel phases
PHASE_WATCH_LOOKS = 16  # looks: for each test probe, so that nine probes in ten are the data beam
PHASE_TEST_ROUNDS = 8  # rounds of 16 looks: the longest run of test probes, enough at 15 dB
PHASE_LEAST_SNR = 10.0  # in the sum beam: a weaker path needs all of its probes' gain
PHASE_PATTERN_TURNS = 0.12, 0.08, 0.05  # turns RMS: squint, defocus, dither. They cost 4 dB in all
LEAST_PHASE_CHANGE_RAD = 0.35  # rad: 20°. Less may be what a calibration leaves
PHASE_LOG_RATIO = 3.0  # nats: by which changed phases must beat the likeliest of all echoes
PHASE_TIE_FACTOR = 10.0  # times the misfit left: phases that explain this much win a tie with it
PHASE_ALARM_DEVIATIONS = 3.0  # deviations: of the test probes' mean score, that start a test
PHASE_JUMP_FACTOR = 8.0  # times the difference beams' usual power: noise gives it once in 3,000
