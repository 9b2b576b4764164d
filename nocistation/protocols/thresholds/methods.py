"""The threshold methods that a protocol can name."""

from typing import Annotated

from pydantic import Field

from nocistation.protocols.thresholds.aims import AdjustmentStep, CalibrationStep, CheckStep
from nocistation.protocols.thresholds.limits import LimitsStep, RampStep
from nocistation.protocols.thresholds.staircases import PsiStep, StaircaseStep

Method = Annotated[
    LimitsStep | RampStep | StaircaseStep | PsiStep | AdjustmentStep | CalibrationStep | CheckStep,
    Field(discriminator="method"),
]
