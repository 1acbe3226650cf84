"""Fits a mapping that was written for the reference robot to the robot's own base and sensors."""

import msgspec

from configs.can_mapping import Inputs, Output, each_input
from configs.layouts import base_frames, extra_frames
from configs.sections import Robot

STANDARD_FRAMES = {
    "Wheels": "guard/wheels",
    "WheelSpeeds": "guard/wheel_speeds",
    "BaseVelocity": "guard/velocity",
    "BaseGoal": "guard/goal",
    "PowerControl": "guard/power",
    "Odometry": "can/odometry",
    "MotorOdometry": "can/motor_odometry",
    "WheelCounts12": "can/wheel_odometry",
    "WheelCounts34": "can/wheel_odometry",
    "BasePose": "can/base_pose",
    "BaseStatus": "can/base_status",
    "MotorStatus": "can/motor_status",
    "PowerAlert": "can/power_alert",
    "Voltages": "can/voltages",
    "Battery": "can/battery",
    "StartCord": "can/start_cord",
    "EmergencyStop": "can/emergency_stop",
    "Switches": "can/switches",
    "BeaconDistances": "can/beacon_distances",
    "Proximity": "can/proximity",
    "ProximityReading": "can/proximity_reading",
    "LiftStatus": "can/lift_status",
    "PusherStatus": "can/pusher_status",
    "PuckSwitch": "can/puck_switch",
}
"""From a frame of the shipped DBC files to its topic."""


def outputs_for(robot: Robot, outputs: dict[str, Output]) -> dict[str, Output]:
    """The base's command takes the place of `Wheels`, unless the config maps it itself."""
    command = base_frames(robot).command
    wheels = outputs.get("Wheels")
    if command == "Wheels" or wheels is None or wheels.topic != STANDARD_FRAMES["Wheels"]:
        return outputs
    kept = {name: output for name, output in outputs.items() if name != "Wheels"}
    if all(output.topic != STANDARD_FRAMES[command] for output in kept.values()):
        kept[command] = msgspec.structs.replace(wheels, topic=STANDARD_FRAMES[command])
    return kept


def inputs_for(robot: Robot, inputs: Inputs) -> Inputs:
    """The base's reports take the place of `Odometry`, and further proximity sensors get a frame.

    Neither happens to a topic that the config maps itself.
    """
    _, odometry, status = base_frames(robot)
    fed = {entry.topic for _, entry in each_input(inputs)}
    wanted = list(extra_frames(robot)) if STANDARD_FRAMES["Proximity"] in fed else []
    if odometry != ("Odometry",) and inputs.get("Odometry") == STANDARD_FRAMES["Odometry"]:
        inputs = {name: entry for name, entry in inputs.items() if name != "Odometry"}
        wanted += (*odometry, *status)
    added: Inputs = {n: STANDARD_FRAMES[n] for n in wanted if STANDARD_FRAMES[n] not in fed}
    return added | inputs
