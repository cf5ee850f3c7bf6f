"""The serial link's format and settings. None of this is part of the step."""
