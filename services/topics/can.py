"""Frames of the reference robot. Each class is named and laid out as in `reference.dbc`."""

from bus import Message, Topic

COUNTER_MODULUS = 2**24


class Odometry(Message):
    """Cumulative counts of the odometry wheels. They wrap at 2**24."""

    left: int
    right: int
    uptime: int  # frames since the board started, sticking at 65535: a drop means a reset


class MotorOdometry(Odometry):
    """Cumulative counts of the driven wheels' encoders. They wrap as those of `Odometry` do."""


class MotorStatus(Message):
    """The state of the motor board."""

    fault: bool
    watchdog: bool  # the board has had no fresh command, and holds the wheels


class Wheels(Message):
    """The rim speeds that the left and right wheels are told to reach, in m/s."""

    left: float
    right: float


class PowerControl(Message):
    """Mechanisms move only while this keeps coming with `enabled` set."""

    enabled: bool


class PowerAlert(Message):
    """The power board's warning that the battery is low."""

    low_battery: bool


class Voltages(Message):
    """The measured voltages of the 3.3 V, 5 V and 8 V supplies, in volts."""

    v33: float
    v50: float
    v80: float


class Battery(Message):
    """The battery's voltage."""

    volts: float


class StartCord(Message):
    """Whether the start cord is in. The match starts when it is pulled out."""

    inserted: bool


class EmergencyStop(Message):
    """Whether the emergency stop button is pressed."""

    pressed: bool


class Switches(Message):
    """The bumper, the colour switch (true for the second team), and two buttons."""

    bumper: bool
    colour: bool
    left: bool
    right: bool


class BeaconDistances(Message):
    """Ultrasonic distances from the axis to each of `table.beacons`. Zero is no echo."""

    first: float
    second: float
    third: float


class Proximity(Message):
    """What the first four of `robot.proximity` measure. Zero is nothing in range."""

    first: float
    second: float
    third: float
    fourth: float


class ProximityReading(Message):
    """What any one of `robot.proximity` measures, in metres. Zero is nothing in range."""

    index: int  # its place in `robot.proximity`, from 0
    distance: float


class Jaws(Message):
    """The position to which each jaw should go, from 0 (open) to 1 (shut)."""

    left: float
    right: float


class Belts(Message):
    """Runs the belts of the reference robot."""

    direction: int  # 1 pulls in, -1 pushes out, 0 is off


class Holder(Message):
    """Shuts or opens the holder of the reference robot."""

    shut: bool


class Lift(Message):
    """Sends the lift of the reference robot to a height, in metres."""

    height: float


class LiftStatus(Message):
    """Where the lift is and where it is going, in metres."""

    height: float
    target: float
    arrived: bool


class Pusher(Message):
    """Moves the pusher of the reference robot out or in."""

    out: bool


class PusherStatus(Message):
    """Whether the pusher has finished its last move."""

    out: bool  # where it was last told to be
    arrived: bool


class PuckSwitch(Message):
    """Whether a puck presses the switch inside the reference robot."""

    pressed: bool


ODOMETRY = Topic("can/odometry", Odometry, deadline=0.2)
MOTOR_ODOMETRY = Topic("can/motor_odometry", MotorOdometry, deadline=0.2)
MOTOR_STATUS = Topic("can/motor_status", MotorStatus, deadline=0.5)
POWER_ALERT = Topic("can/power_alert", PowerAlert)
VOLTAGES = Topic("can/voltages", Voltages, deadline=2.0)
BATTERY = Topic("can/battery", Battery, deadline=2.0)
START_CORD = Topic("can/start_cord", StartCord, deadline=0.5)
EMERGENCY_STOP = Topic("can/emergency_stop", EmergencyStop, deadline=0.5)
SWITCHES = Topic("can/switches", Switches, deadline=0.5)
BEACON_DISTANCES = Topic("can/beacon_distances", BeaconDistances)
PROXIMITY = Topic("can/proximity", Proximity, deadline=0.3)
PROXIMITY_READING = Topic("can/proximity_reading", ProximityReading, deadline=0.3)
LIFT_STATUS = Topic("can/lift_status", LiftStatus, deadline=0.5)
PUSHER_STATUS = Topic("can/pusher_status", PusherStatus, deadline=0.5)
PUCK_SWITCH = Topic("can/puck_switch", PuckSwitch, deadline=0.5)

WHEELS = Topic("guard/wheels", Wheels, deadline=0.3)
POWER = Topic("guard/power", PowerControl, deadline=0.3)

JAWS = Topic("act/jaws", Jaws, reliable=True, latched=True)
BELTS = Topic("act/belts", Belts, reliable=True, latched=True)
HOLDER = Topic("act/holder", Holder, reliable=True, latched=True)
LIFT = Topic("act/lift", Lift, reliable=True, latched=True)
PUSHER = Topic("act/pusher", Pusher, reliable=True, latched=True)
