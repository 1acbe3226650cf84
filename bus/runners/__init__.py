"""What drives a service: the host round it, the delivery rules, and the live and lockstep runners.

The third runner, replay, is in `bus.recording`.
"""
