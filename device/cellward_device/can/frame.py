"""One frame, made once and filled again and again."""


class Frame:
    def __init__(self) -> None:
        self.identifier = 0
        self.extended = False
        self.length = 0
        self.data = bytearray(8)

    def put(self, place: int, value: int, low: int = 0, high: int = 0xFFFF) -> None:
        """Two bytes, the lower first. A value beyond its range stops at the end."""
        value = min(max(value, low), high)
        self.data[place] = value & 0xFF
        self.data[place + 1] = value >> 8 & 0xFF

    def put_signed(self, place: int, value: int) -> None:
        # 0x8000 would mean "invalid".
        self.put(place, value, -0x7FFF, 0x7FFF)

    def put_text(self, text: bytes) -> None:
        for place in range(len(text)):
            self.data[place] = text[place]
