"""How the meter's COSEM objects behave."""

from nodes.meter.objects.clock import Clock
from nodes.meter.objects.profile import Profile
from nodes.meter.objects.registers import MaximumDemand, register
from nodes.meter.objects.relay import DisconnectControl
from nodes.meter.objects.values import Computed, InvocationCounter, Stored, data

__all__ = [
    "Clock",
    "Computed",
    "DisconnectControl",
    "InvocationCounter",
    "MaximumDemand",
    "Profile",
    "Stored",
    "data",
    "register",
]
