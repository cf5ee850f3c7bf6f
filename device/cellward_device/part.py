"""The one interface of all drivers."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status


class Part:
    """A chip or a group of pins. Bus errors never escape from it, and a pass allocates nothing."""

    # What the latest exchange found wrong, in a few words; empty while all is well.
    trouble = ""

    def open_switches(self) -> None:
        """Open both paths, and stop balancing and heating, at once. Works before `start`."""

    def start(self, settings: "Settings") -> None:
        """Take the settings to guard the pack with, again after any change.

        Raises ValueError if they do not fit.
        """

    def read(self, readings: "Readings") -> None:
        """Fill in what this part measures, given `elapsed_ms` and `clear_latches`.

        Add to `bus_errors` and `caught_bits`, which are 0 before the first part.
        """

    def act(self, status: "Status") -> None:
        """Set the switches, the balancing channels and whatever else this part drives."""

    def pause_balancing(self) -> bool:
        """Turn the channels off before a measurement. True if the inputs must now settle."""
        return False

    def shut_down(self) -> None:
        """Stop draining the pack. The switches have been opened."""
