"""The numbers of the serial link. docs/link.md describes each request."""

# The characters, the first three words and the checksum keep their meaning in every version.
VERSION = 1

# Only printable characters travel. At an interpreter's prompt, a request is an unfinished comment.
REQUEST_MARK = ord("#")
REPLY_MARK = ord("$")
END_MARK = ord(".")
PADDING = ord(" ")
# A digit is FIRST_DIGIT plus five bits, plus MORE unless it ends its word.
FIRST_DIGIT = ord("0")
MORE = 32

# The version, the request's number, and its order or its outcome.
HEADER_WORDS = 3
# With the header and the checksum: room for a number and a value for every setting.
MOST_WORDS = 272
MOST_BODY_WORDS = MOST_WORDS - HEADER_WORDS - 1
# Of a READ: each has a first word, a count of groups, their stride and their width.
MOST_RUNS = 6
RUN_WORDS = 4
CLOCK_WORDS = 2
MOST_READ_WORDS = MOST_BODY_WORDS - CLOCK_WORDS - MOST_RUNS * RUN_WORDS
MOST_TRIAL_MS = 30_000

# Orders.
IDENTIFY = 1
READ = 2
FILE = 3
SET = 4
EVENT = 5
CLEAR = 6
TRIAL = 7
RESTART = 8

# Outcomes.
DONE = 0
NOT_SAVED = 1
NOT_YET = 2
REFUSED = 3
MALFORMED = 4
OTHER_VERSION = 5
NOT_GUARDING = 6
FAILED = 7

# Why a setting is refused. The first three are those of `configure.SettingError`.
RULES = ("least", "most", "below", "rated least", "rated most", "built in", "zero", "board")

# What FILE may read, by number.
LAYOUT_FILE = "cellward_layout.json.gz"
FILES = (LAYOUT_FILE, "cellward_board.json", "cellward_nameplate.json")
# In the image, a table of this name and a setting's holds the least and most that its cells allow.
RATED = "rated_"
