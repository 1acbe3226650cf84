"""`doctor --drive`: a few short moves that show how a new robot is miswired."""

from dragonbus.tools.doctor.drive.diagnosis import Diagnosis
from dragonbus.tools.doctor.drive.live import examine_live
from dragonbus.tools.doctor.drive.simulated import examine_simulated

__all__ = ["Diagnosis", "examine_live", "examine_simulated"]
