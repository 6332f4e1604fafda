"""Rival trackers. The settings are ours; docs/results.md says how they were chosen."""

BASELINES = {
    "ieee80211ad": f"{__name__}.beam_search:SectorTracker",
    "compressed-sensing": f"{__name__}.compressed_sensing:CompressedSensing",
    "beam-only": f"{__name__}.beam_pair:BeamOnly",
    "ekf": f"{__name__}.ekf:ExtendedKalman",
    "beam-pair": f"{__name__}.beam_pair:AuxiliaryBeamPair",
    "neighbours": f"{__name__}.beam_search:NeighbourSearch",
    "periodic-sweep": f"{__name__}.beam_search:PeriodicSweep",
}
# These need an array at each end, and the others cannot steer two.
PAIR_BASELINES = {"sector-level-sweep": f"{__name__}.sector_level_sweep:SectorLevelSweep"}
# These run another tracker, so they join a comparison only when they are named.
WRAPPERS = {"fixed-gap": f"{__name__}.fixed_gap:FixedGap"}
