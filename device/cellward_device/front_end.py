"""All the parts of a board, as one."""

from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring


class FrontEnd(Part):
    def __init__(self, platform: "Platform", wiring: "Wiring") -> None:
        """Each part opens its switches as soon as it exists, in case the next fails to load."""
        self.parts: list[Part] = []
        for name in wiring["parts"]:
            part = __import__(name, None, None, ("make",)).make(platform, wiring)
            part.open_switches()
            self.parts.append(part)

    def open_switches(self) -> None:
        # Pins first: they cannot fail, and take no time.
        for place in range(len(self.parts) - 1, -1, -1):
            self.parts[place].open_switches()

    def start(self, settings: "Settings") -> None:
        for part in self.parts:
            part.start(settings)

    def read(self, readings: "Readings") -> None:
        readings.bus_errors = readings.caught_bits = 0
        self.trouble = ""
        for part in self.parts:
            part.read(readings)
            self.trouble = self.trouble or part.trouble

    def act(self, status: "Status") -> None:
        for part in self.parts:
            part.act(status)

    def pause_balancing(self) -> bool:
        return self.parts[0].pause_balancing()

    def shut_down(self) -> None:
        self.open_switches()
        # The monitor chip last, since it may supply the rest.
        for place in range(len(self.parts) - 1, -1, -1):
            self.parts[place].shut_down()
