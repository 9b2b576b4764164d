"""The threshold methods that a protocol can name."""

from typing import Annotated

from pydantic import Field

from nocistation.protocols.steps.threshold.adjustment import (
    AdjustmentStep,
    CalibrationStep,
    CheckStep,
)
from nocistation.protocols.steps.threshold.method_of_limits import LimitsStep, RampStep
from nocistation.protocols.steps.threshold.staircases import PsiStep, StaircaseStep

Method = Annotated[
    LimitsStep | RampStep | StaircaseStep | PsiStep | AdjustmentStep | CalibrationStep | CheckStep,
    Field(discriminator="method"),
]
