"""What all cameras of a config share, and `[table_camera]`."""

from typing import TYPE_CHECKING, Annotated, ClassVar

import msgspec

from bus import SettingError, Settings, TextFile

if TYPE_CHECKING:
    from drivers.camera.lens import Lens

Side = Annotated[int, msgspec.Meta(ge=16, le=4096)]


def read_lens(file: TextFile, pixels: tuple[int, int]) -> "Lens":
    """The lens of a camera's `lens` key, for pictures of that size."""
    from drivers.camera.lens_file import parse_lens

    try:
        return parse_lens(file.text, pixels)
    except ValueError as error:
        raise SettingError(f"{file.name}: {error}", "lens") from None


class TableCameraSettings(Settings):
    """The camera beside the table. It finds its own pose, from `table.tags.mat`."""

    section: ClassVar[str] = "table_camera"

    enabled: bool = False
    """Runs its service, and has the simulator render its pictures."""
    lens: TextFile | None = None
    """From `dragonbus lens`, OpenCV or ROS. Unset, the focal length is fitted, which is rough."""
    pixels: tuple[Side, Side] = (1920, 1080)
    """Width and height of a picture."""
    rate: Annotated[float, msgspec.Meta(ge=0.5, le=60)] = 5.0
    """Pictures a second, at most."""
    latency: Annotated[float, msgspec.Meta(ge=0, le=0.8)] = 0.15
    """Seconds from the exposure until the picture reaches the service."""

    def __post_init__(self) -> None:
        if self.lens:
            read_lens(self.lens, self.pixels)
