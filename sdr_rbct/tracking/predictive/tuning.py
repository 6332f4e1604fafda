"""Every tuned number of the predictive tracker, with its unit and its reason.

Places are in beamwidths. A *look* is one report: the filter's chances are counted by the look,
and waits as shares of a time, so that both hold at any slot rate.
"""

# Motion
TOP_ACCELERATION = 0.3  # beamwidths/slot^1.5: the wildest motion that two probes can still follow
MODE_RATIO = 5.0  # between levels: any motion is then within a factor of 2.2 of one
MODE_SWITCH_CHANCE = 0.015  # a look: that the mode changes. More costs a still source its accuracy
REST_SHARE = 0.15  # share: of that chance, for a path that is not seen to move
PRIOR_RATE = 0.01  # a look: how fast the modes seen become the ones expected
PRIOR_SLOTS = 7.0  # slots: unseen, that give a known mode one more look's chance to recur
PRIOR_FLOOR = 0.02  # share: of redraws that each level keeps, so that none is ever ruled out
FIRST_RATE_SPAN = 3.0  # beamwidths: the run-up in which a new path may have gathered its rate
REVERSAL_CHANCE = 0.02  # a look: of turning back on an axis, as at a wall
UNTIMED_SHARE = 0.2  # share: of that chance, for turns that fall between two slots
JUMP_CHANCE = 3e-4  # a look: of being elsewhere nearby, as when one ray gives way to another
FADE_CHANCE = 0.008  # a look: of being blocked
RETURN_LOOKS = 12.0  # looks: a fresh blockage's expected length. An old one lasts its age again
MAX_SPREAD = 2.5  # beamwidths: a wider hypothesis costs more to weigh than search probes do

# Filter
NODE_SPREAD = 0.15  # beamwidths: over this much a beam is nearly linear
NEGLIGIBLE = 2e-3  # share: of the posterior, below which a direction is not worth evaluating
MERGE_DEVIATIONS = 1.5  # deviations: hypotheses closer than this say the same
LOBE = 0.6  # beamwidths: directions this close are served by one beam
NEARBY = 3.0  # beamwidths: the reach of a lobe's strong sidelobes, and of a cluster's rays
LIT_SHARE = 0.2  # share: of a beam on target. Probes with less of a path say little about it

# Levels
FIRST_MISFIT = 0.2  # share: of a sweep's worst innovation beside the path that is misfit
POOR_FIT = 0.02  # share: of the pilots' power. A larger misfit is worth a warning
AMPLITUDE_RATE = 0.25  # a look: how slowly an amplitude may be learned, and forgotten unseen
CHANGE_CHANCE = 0.05  # a look: that the amplitude has nothing to do with the last one
SCATTER_RATE = 0.05  # a look: how fast the depth of fading is learned
DRIFT_RATE = 0.25  # a look: how fast a trend in the amplitude is told from fading
USUAL_RATE = 0.002  # a look: how fast a path's best days are forgotten
MIN_SNR = 3.0  # in a beam on target: a weaker path would be noise, learned as a signal
NOISE_MEMORY = 200.0  # pilots: averaged for the noise power, which is then within 7%
MISFIT_RATE = 0.03  # a look: how fast the pilots' disagreement with the profile is learned
MODEL_ERROR = 2e-3  # share: of the strongest path's power, that any real array leaks everywhere
WILD_FACTOR = 100.0  # times the usual power: a louder slot is interference, or a new scale
DOUBT_LOOKS = 3.0  # looks: wild or empty ones in a row, before they are believed
FROZEN_LOOKS = 12.0  # looks: with the same readings, after which a probe is sent aside as a test

# Scene
BIRTH_SNR = 5.0  # in a search probe: noise passes it once in 150, and costs a look when it does
HOPELESS_LOG_RATIO = -1.5  # nats: at which a tentative path is taken for noise
SURE = 0.85  # chance: from which a path counts as detected. It stays so down to 1 − SURE
CONFIRMATION_RATE = 2.0  # nats a look: a return owes proof, since noise has had many chances
COAST_LOOKS = 100.0  # looks: without a signal, before the estimate is withdrawn
SWITCH_MARGIN = 0.8  # share: by which a spare must beat a path at its best, or equals would flap

# Planner
PROBE_OFFSET = 0.6  # beamwidths: the paper's ⅔, drawn in for weak signals and for two angles
WEAK_SNR = 20.0  # in a beam on target: below it the beams' skirts, and wide beams, are too faint
SPARE_WORTH = 0.25  # share: the chance that a spare is needed before it would have been found anew
SIDE_WORTH = 0.08  # share: the most that a search probe is worth, so that it never starves a path
REVERSAL_COST = 6.0  # looks: lost, if a path turns back while the probes are elsewhere
BIRTH_CHANCE = 6e-4  # a look: that a better path has appeared, unseen
LOSS_URGENCY = 50.0  # factor: on that chance, once a stronger path has been lost
NEARBY_URGENCY = 100.0  # times that chance beside a path, for each unit of misfit: rays cluster
UNCHECKED_LOOKS = 70.0  # looks: for which a new path may well be a sidelobe of a poor profile
PROBE_PRICE = 0.035  # share: of the data beam's power, that one more power reading must be worth
DEEP_LOSS = 0.78  # share: of the signal. Less is ordinary fading, and no reason to sweep
SWEEP_PATIENCE = 0.12  # looks a beam: of lost signal, which pay for a sweep
REVISIT_SHARE = 0.15  # share: of the time that a path has been unheard, until it is sought again
SWEEP_SHARE = 0.8  # share: of the time that the signal has been lost, since the last sweep
RECOVERY_SHARE = 0.22  # share: of the time with a signal, that is taken off the time without

# Beams that the radio chose
STRIDE_RATIO = 3.5  # factor: between the strides that a look allows, which run down from a lobe
GRID_RATE_GAIN = 0.4  # a look: how fast the rate follows the estimate's moves

# The published deviation
STEADIER_SHARE = 0.85  # share: of the variance. Paths are steadier than the model must allow
MISFIT_BIAS = 0.25  # beamwidths²: of bias, for each unit of misfit
ECHO_BIAS = 0.02  # beamwidths²: of bias, from an equal path beside the one in use

# The loss budget
BUDGET_SHARE = 0.9  # share: of the allowance that is aimed at, since rare misses go unmeasured
TRUST_RATE = 0.02  # a look: how fast the misses found correct the filter's forecast
TRUST_RANGE = 3.0  # factor: the most that they correct it by, or a long rest would blind it
UNDETECTED_LOSS = 0.3  # share: charged for a look that misses the path, which may only be blocked
SEARCH_INTERVAL = 35.0  # looks: between those that search the view while nothing is lost
