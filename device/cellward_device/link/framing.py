"""Words to and from the serial port, a few characters at a time. Nothing here allocates."""

from array import array

from cellward_core.link import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Serial

# The most characters that one call reads or writes.
CHUNK = 32
# One more digit would take a word beyond the small integers.
WORD_LIMIT = 1 << 25


def _crc(crc: int, byte: int) -> int:
    """CRC-16/CCITT-FALSE."""
    byte ^= crc >> 8
    byte ^= byte >> 4
    return (crc << 8 ^ byte << 12 ^ byte << 5 ^ byte) & 0xFFFF


class Framing:
    """A request and its reply share `words`, so a new request ends the sending of a reply."""

    def __init__(self, serial: "Serial") -> None:
        self.words = array("i", range(codes.MOST_WORDS))
        # Characters of the reply that wait in `_out`: at least one until all have gone.
        self.unsent = 0
        # Words of the request so far, or -1 between requests.
        self.received = -1
        self._serial = serial
        self._in = bytearray(CHUNK)
        self._out = memoryview(bytearray(CHUNK))
        self._read = self._taken = self._word = self._crc = self._words_crc = 0
        self._place = self._length = 0
        # Of the digit to send next; -1 between words.
        self._shift = -1

    def receive(self) -> int:
        """The length of a sound request in `words`, without its checksum; or 0."""
        if self._taken == self._read:
            self._read = self._serial.read_into(self._in)
            self._taken = 0
        while self._taken < self._read:
            byte = self._in[self._taken]
            self._taken += 1
            count = self.received
            digit = byte - codes.FIRST_DIGIT
            if byte == codes.REQUEST_MARK:
                self.received = self.unsent = 0
                self._crc = 0xFFFF
                self._shift = -1
            elif count < 0 or byte == codes.PADDING:
                pass
            elif 0 <= digit < 2 * codes.MORE and count < codes.MOST_WORDS:
                if self._shift < 0:
                    self._words_crc = self._crc
                    self._word = -(digit >> 4 & 1)
                    self._shift = 0
                self._crc = _crc(self._crc, byte)
                self._shift += 5
                if self._shift > 35 or not -WORD_LIMIT <= self._word < WORD_LIMIT:
                    self.received = -1
                    continue
                self._word = self._word * 32 + (digit & 31)
                if digit < codes.MORE:
                    self.words[count] = self._word
                    self.received += 1
                    self._shift = -1
            else:
                self.received = -1
                is_whole = byte == codes.END_MARK and self._shift < 0 and count > codes.HEADER_WORDS
                if is_whole and self._word == self._words_crc:
                    return count - 1
        return 0

    def reply(self, length: int) -> None:
        """Begin to send this many of `words`."""
        self._length = length
        self._place = 0
        self._crc = 0xFFFF
        self._out[0] = codes.REPLY_MARK
        self.unsent = 1

    def send(self) -> None:
        out = self._out
        count = self.unsent
        shift = self._shift
        # A slice would allocate, so the port always gets a whole chunk.
        for at in range(count, CHUNK):
            place = self._place
            if place > self._length + 1:
                out[at] = codes.PADDING
                continue
            count += 1
            if place > self._length:
                out[at] = codes.END_MARK
                self._place += 1
                continue
            if shift < 0:
                word = self._word = self.words[place] if place < self._length else self._crc
                shift = 0
                while not -16 <= word >> shift < 16:
                    shift += 5
            out[at] = codes.FIRST_DIGIT + (self._word >> shift & 31) + (codes.MORE if shift else 0)
            self._crc = _crc(self._crc, out[at])
            shift -= 5
            if shift < 0:
                self._place += 1
        self._shift = shift
        taken = self._serial.write(out)
        for at in range(taken, count):
            out[at - taken] = out[at]
        self.unsent = max(count - taken, 0)
        if not self.unsent and self._place <= self._length + 1:
            out[0] = codes.PADDING
            self.unsent = 1
