"""What one message may be. Each limit is far above real use."""

LARGEST_MESSAGE = 16 * 2**20  # bytes
MOST_CONTAINERS = 200_000  # lists and objects, and so rows
MOST_VALUES = 2_000_000  # numbers in JSON, and samples in a waveform
DEEPEST_NESTING = 32
MOST_CHANNELS = 5_000
LONGEST_NAME = 256  # characters, of a turbine, a channel or a run
MOST_TURBINES = 50_000  # of one worker
CLOCK_TOLERANCE = 86400  # seconds that a sample may be ahead of the worker's clock
CLOCK_JITTER = 60  # seconds by which it may be ahead and still count as on time
