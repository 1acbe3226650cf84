"""What the simulator must know of a lidar's own table, to play that sensor."""

from bus import Settings


class LidarSetup(Settings):
    """A field of type `dict[str, LidarSetup]` gets one from the table of each of `robot.lidars`.

    The lidar's service checks the values, since a team's own may know other protocols.
    """

    protocol: str = "scip"
    model: str = ""
    upside_down: bool = False
