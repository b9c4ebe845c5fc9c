"""The vocabulary of the v3 layout, and the dates on which its parts came into force."""

from datetime import date

from offerstack.sources.vspd.older import UNUSED

#: v5's label for each of v3's.
SPELLING = {
    "i_branchResistance": "resistance",
    "i_branchSusceptance": "susceptance",
    "i_branchFixedLosses": "fixedLosses",
    "i_numLossTranches": "numLossTranches",
    "i_InitialMW": "initialMW",
    "i_RampUpRate": "rampUpRate",
    "i_RampDnRate": "rampDnRate",
    "i_ReserveGenerationMaximum": "resrvGenMax",
    "i_WindOffer": "isIG",
    "i_FKBandMW": "FKbandMW",
    "i_IsPriceResponse": "isPriceResponse",
    "i_PotentialMW": "potentialMW",
    "i_ISIG": UNUSED,
    **dict.fromkeys(
        ("i_GenerationMWOffer", "i_PLSROfferMax", "i_TWDROfferMax", "i_ILROfferMax"), "limitMW"
    ),
    **dict.fromkeys(
        ("i_GenerationMWOfferPrice", "i_PLSROfferPrice", "i_TWDROfferPrice", "i_ILROfferPrice"),
        "price",
    ),
    **dict.fromkeys(("i_BidMW", "i_ILRBidMax"), "limitMW"),
    **dict.fromkeys(("i_BidPrice", "i_ILRBidPrice"), "price"),
    "i_PLSRofferPercentage": "plsrPct",
    "PLSR": "PLRO",
    "TWDR": "TWRO",
    "ILR": "ILRO",
    **{risk: risk for risk in ("genRisk", "DCCE", "DCECE", "manual")},
    "genRisk_ECE": "genRiskECE",
    "manual_ECE": "manualECE",
    "HVDCsecRisk_CE": "HVDCsecRisk",
    "HVDCsecRisk_ECE": "HVDCsecRiskECE",
    "i_FreeReserve": "freeReserve",
    "i_RiskAdjustmentFactor": "adjustFactor",
    "i_HVDCPoleRampUp": "HVDCRampUp",
    **dict.fromkeys(("i_ConstraintSense", "i_MixedConstraintSense"), "cnstrSense"),
    **dict.fromkeys(("i_ConstraintLimit", "i_MixedConstraintLimit1"), "cnstrLimit"),
    "i_MixedConstraintLimit2": UNUSED,  # It applies only while a half pole carries power.
}

#: Each of our penalties, and the file's labels for it: one, or one for each side of a limit.
PENALTIES = {
    "bus_deficit": ("i_DeficitBusGeneration",),
    "bus_surplus": ("i_SurplusBusGeneration",),
    "branch_flow": ("i_SurplusBranchFlow",),
    "fir_deficit_ce": ("i_Deficit6sReserve_CE",),
    "sir_deficit_ce": ("i_Deficit60sReserve_CE",),
    "fir_deficit_ece": ("i_Deficit6sReserve_ECE",),
    "sir_deficit_ece": ("i_Deficit60sReserve_ECE",),
    "ramp": ("i_DeficitRampRate", "i_SurplusRampRate"),
    "branch_constraint": ("i_DeficitBranchGroupConstraint", "i_SurplusBranchGroupConstraint"),
    "market_node_constraint": ("i_DeficitMnodeConstraint", "i_SurplusMnodeConstraint"),
    "ac_node_constraint": ("i_DeficitACNodeConstraint", "i_SurplusACNodeConstraint"),
    "generic_constraint": ("i_DeficitGenericConstraint", "i_SurplusGenericConstraint"),
    "mixed_constraint": ("i_Type1DeficitMixedConstraint", "i_Type1SurplusMixedConstraint"),
}

#: Lists of labels, and symbols that bear on no price that we give.
UNUSED_SYMBOLS = """
    i_CVP i_tradeBlock i_lossSegment i_lossParameter i_FlowDirection i_branchParameter
    i_ConstraintRHS i_ACnodeConstraint i_genericConstraint i_type1MixedConstraint
    i_type2MixedConstraint i_type1MixedConstraintRHS i_offerParam i_offerType
    i_EnergyOfferComponent i_PLSROfferComponent i_TWDRofferComponent i_ILRofferComponent
    i_energyBidComponent i_ILRbidComponent i_reserveClass i_reserveType i_riskClass i_riskParameter
    i_studyTradePeriod i_AClineUnit i_noLossBranch i_ACLossBranch i_HVDCLossBranch
    i_tradePeriodFKCenabled i_tradePeriodRPStatus i_tradePeriodHVDCCableDischarge
    i_tradePeriodType2MixedConstraint i_type1MixedConstraintReserveMap
    i_type1MixedConstraintBranchCondition i_tradePeriodGWAPFloor i_tradePeriodGWAPCeiling
    i_tradePeriodGWAPPastDaysAvg i_tradePeriodGWAPCountForAvg i_tradePeriodGWAPThreshold
"""

RISK_OFFSETS_AS_DATA = date(2011, 10, 17)
BIDS_CLEAR = date(2012, 6, 28)
POLE_3_MODEL = date(2013, 2, 24)
DISPATCHABLE_DEMAND = date(2014, 5, 20)
SHARING_ON_CLOSED_POLES = date(2016, 11, 22)
ONE_ROUND_POWER_EXIT = date(2019, 3, 28)
DIRECTED_CAPACITIES = date(2020, 12, 11)

_FIRST_DAYS = {
    date(2012, 5, 1): "PrimarySecondaryOffer",
    date(
        2012, 9, 20
    ): "ManualRisk_ECE HVDCSecRiskEnabled HVDCSecRiskSubtractor AllowHVDCRoundpower",
    POLE_3_MODEL: "ReserveClassGenerationMaximum",
    DISPATCHABLE_DEMAND: "DispatchableBid",
    date(2014, 5, 27): "VROfferMax VROfferPrice",
    date(2016, 10, 20): """ReserveSharing ReserveRoundPower ModulationRisk RoundPower2Mono
        Bipole2Mono ReserveSharingPoleMin HVDCcontrolBand HVDClossScalingFactor SharedNFRfactor
        SharedNFRLoadOffset ReserveEffectiveFactor RMTreserveLimit RampingConstraint""",
}


def not_in_force(day: date) -> set[str]:
    """The `i_tradePeriod` symbols that vSPD does not load for a file of this date."""
    return {name for first, names in _FIRST_DAYS.items() if day < first for name in names.split()}
